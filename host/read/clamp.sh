# shellcheck shell=dash
# The clamp's rules and units. It follows clamp/rules.sh, whose view of the rules is the timer's too.
# Needs: iptables forward postrouting chain
# Sets: nothing

print_whether_chain_holds() { if chain_holds; then echo present; else echo different; fi; }

section iptables
if ! find_firewall; then
  :
elif [ -z "$iptables" ]; then
  echo nft
  section nft-table
  if nft_rules_hold; then echo present; elif has_nft_table; then echo different; else echo absent; fi
else
  echo found
  section ipv6-chain
  in_ipv6 print_whether_chain_holds
  read_rules
  section forward
  echo "$forward"
  section postrouting
  echo "$postrouting"
  section chain
  echo "$chain"
  section wanted-chain
  wanted_rules
  section shadowed
  if is_shadowed FORWARD "$forward"; then echo FORWARD; fi
  if is_shadowed POSTROUTING "$postrouting"; then echo POSTROUTING; fi
fi
if [ -f /etc/k3s-tailnet/clamp.sh ]; then
  section units
  systemctl show --property=Id,ActiveState,UnitFileState tailnet-mss-clamp.service tailnet-mss-clamp.timer
fi
