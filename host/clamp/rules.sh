# shellcheck shell=dash
# The MSS clamp: one chain of ours in the mangle table, for IPv4 and for IPv6. No other rule is touched.
# Needs: INTERFACE MSS DATA_DIR
# Sets: iptables forward postrouting chain

# K3s's scripts delete every rule that mentions KUBE-, CNI- or flannel, so ours mention none of them.
CHAIN=K3S-TAILNET-MSS

# As K3s does: the host's iptables, or else the bundled one. With neither, `iptables` is empty, and nftables.sh serves.
find_firewall() {
  iptables=$(command -v iptables) || iptables=$DATA_DIR/data/current/bin/aux/iptables
  if [ -x "$iptables" ]; then return 0; fi
  iptables=''
  command -v nft >/dev/null
}

# in_ipv6 FUNCTION: calls it for IPv6, whose header is 20 bytes longer. It does nothing where ip6tables does not work.
in_ipv6() {
  local iptables="${iptables%iptables*}ip6tables${iptables##*iptables}" MSS=$((MSS - 20))
  if list_chain FORWARD >/dev/null; then "$1"; fi
}

# With the first rule alone, a connection opened now would hang when the pod MTU is lowered later.
wanted_rules() {
  for direction in -i -o; do
    for target in --clamp-mss-to-pmtu "--set-mss $MSS"; do
      echo "-A $CHAIN $direction $INTERFACE -p tcp -m tcp --tcp-flags SYN,RST SYN -j TCPMSS $target"
    done
  done
}

# `iptables -C` is unreliable in versions 1.8.0 to 1.8.4, and the table as a whole cannot be listed once anyone has put
# a native nftables rule in it, as tailscaled can. So each chain is listed alone.
list_chain() { "$iptables" -w -t mangle -S "$1" 2>/dev/null; }

# Pods' packets pass FORWARD. Those of hostNetwork pods pass only POSTROUTING, and behind a Service their MSS was chosen
# for another route. Fails if FORWARD cannot be listed. A POSTROUTING that cannot be listed is left alone.
read_rules() {
  postrouting=$(list_chain POSTROUTING) || postrouting=''
  # iptables gives the same error for a chain that is missing and one that it cannot read. Either is ours to rewrite.
  chain=$(list_chain "$CHAIN") || chain=''
  forward=$(list_chain FORWARD)
}

# can_accept RULES: whether one of them, or a chain that it calls, may take a packet out of the table.
can_accept() (
  for called in $(printf '%s\n' "$1" | sed -n 's/^-A .* -[jg] \([^ ]*\).*/\1/p' | sort -u); do
    case $called in MARK | CONNMARK | TCPMSS | DSCP | TOS | TTL | CLASSIFY | CHECKSUM | LOG | NFLOG | DROP | RETURN) continue ;; esac
    if ! rules=$(list_chain "$called") || can_accept "$rules"; then exit 0; fi
  done
  exit 1
)

# is_shadowed HOOK LISTING: whether a rule ahead of our jump may keep packets from it. Harmless rules may stay ahead,
# since some network plugins put theirs first again and again.
is_shadowed() {
  local ahead="${2%%"-A $1 -j $CHAIN"*}"
  case $ahead in
    *' -j RETURN'* | *' -g '*) return 0 ;;
    *'-A '*) can_accept "$ahead" ;;
    *) return 1 ;;
  esac
}

# jump_holds HOOK LISTING: whether it has one jump to our chain, and packets reach that.
jump_holds() {
  local jump="-A $1 -j $CHAIN"
  case $2 in
    *"$jump"*"$jump"*) return 1 ;;
    *"$jump"*) ! is_shadowed "$1" "$2" ;;
    *) [ -z "$2" ] ;;
  esac
}

chain_holds() {
  read_rules && [ "$chain" = "-N $CHAIN
$(wanted_rules)" ] && jump_holds FORWARD "$forward" && jump_holds POSTROUTING "$postrouting"
}

# delete_jumps LISTING: prints the commands that delete our jumps.
delete_jumps() { printf '%s\n' "$1" | sed -n "s/^-A \([A-Z]* -j $CHAIN\)\$/-D \1/p"; }

# fix_jump HOOK LISTING: prints the commands that leave one jump, in first place.
fix_jump() {
  if jump_holds "$1" "$2"; then return 0; fi
  delete_jumps "$2"
  echo "-I $1 -j $CHAIN"
}

# One transaction: no connection opens while the chain is half written.
set_chain() {
  if chain_holds; then return 0; fi
  if [ -z "$forward" ]; then
    echo "<3>iptables cannot list FORWARD in the mangle table, so nothing was written." >&2
    return 1
  fi
  jumps=$(fix_jump FORWARD "$forward" && fix_jump POSTROUTING "$postrouting")
  printf '*mangle\n:%s - [0:0]\n%s\n%s\nCOMMIT\n' "$CHAIN" "$(wanted_rules)" "$jumps" | "$iptables-restore" -w --noflush ||
    return 1
  echo "<5>Set the MSS clamp on $INTERFACE to $MSS."
}

rules_hold() { if [ -n "$iptables" ]; then chain_holds && in_ipv6 chain_holds; else nft_rules_hold; fi; }
set_rules() { if [ -n "$iptables" ]; then set_chain && in_ipv6 set_chain; else set_nft_rules; fi; }
