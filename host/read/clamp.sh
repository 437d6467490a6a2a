# shellcheck shell=dash
# The clamp's rules and units. It follows clamp/rules.sh, whose view of the rules is the timer's too.
# Needs: forward postrouting chain
# Sets: nothing

section iptables
if find_iptables; then
  echo found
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
