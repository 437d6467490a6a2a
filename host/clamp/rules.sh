# shellcheck shell=sh
# The MSS clamp: one chain of ours in the mangle table. No other rule is touched.
# Needs INTERFACE, MSS and DATA_DIR.

# K3s's scripts delete every rule that mentions KUBE-, CNI- or flannel, so ours mention none of them.
CHAIN=K3S-TAILNET-MSS
JUMP="FORWARD -j $CHAIN"

# As K3s does: the host's iptables, or else the bundled one.
find_iptables() {
  iptables=$(command -v iptables) || iptables=$DATA_DIR/data/current/bin/aux/iptables
  [ -x "$iptables" ]
}

# With the first rule alone, a connection opened now would hang when the pod MTU is lowered later.
clamp_rules() {
  for direction in -i -o; do
    for action in --clamp-mss-to-pmtu "--set-mss $MSS"; do
      echo "-A $CHAIN $direction $INTERFACE -p tcp -m tcp --tcp-flags SYN,RST SYN -j TCPMSS $action"
    done
  done
}

# Reads the whole table, because `iptables -C` is unreliable in versions 1.8.0 to 1.8.4.
read_clamp() {
  jumps=0 chain='' live=''
  table=$("$iptables" -w -t mangle -S 2>/dev/null) || return 0
  while IFS= read -r rule; do
    case $rule in
      "-N $CHAIN") chain=yes ;;
      "-A $JUMP") jumps=$((jumps + 1)) ;;
      "-A $CHAIN "*) live="${live:+$live
}$rule" ;;
    esac
  done <<RULES
$table
RULES
}

clamp_holds() {
  read_clamp
  [ "$jumps" = 1 ] && [ "$live" = "$(clamp_rules)" ]
}

drop_jumps_beyond() {
  while [ "$jumps" -gt "$1" ]; do
    echo "-D $JUMP"
    jumps=$((jumps - 1))
  done
}

# One transaction: no connection opens while the chain is half written.
apply_clamp() {
  clamp_holds && return
  {
    printf '*mangle\n:%s - [0:0]\n' "$CHAIN"
    clamp_rules
    [ "$jumps" != 0 ] || echo "-I $JUMP"
    drop_jumps_beyond 1
    echo COMMIT
  } | "$iptables-restore" -w --noflush
  echo "<5>Set the MSS clamp on $INTERFACE to $MSS."
}

remove_clamp() {
  read_clamp
  [ -n "$chain" ] || return 0
  {
    echo '*mangle'
    drop_jumps_beyond 0
    printf -- '-F %s\n-X %s\nCOMMIT\n' "$CHAIN" "$CHAIN"
  } | "$iptables-restore" -w --noflush
}
