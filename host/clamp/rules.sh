# shellcheck shell=sh
# The MSS clamp: one chain of ours in the mangle table. No other rule is touched.
# Needs: INTERFACE MSS DATA_DIR
# Sets: iptables forward postrouting live

# K3s's scripts delete every rule that mentions KUBE-, CNI- or flannel, so ours mention none of them.
CHAIN=K3S-TAILNET-MSS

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

# `iptables -C` is unreliable in versions 1.8.0 to 1.8.4, and the table as a whole cannot be listed once anyone has put
# a native nftables rule in it, as tailscaled can. So each chain is listed alone.
list_chain() { "$iptables" -w -t mangle -S "$1" 2>/dev/null; }

# Pods' packets pass FORWARD. Those of hostNetwork pods pass only POSTROUTING, and behind a Service their MSS was chosen
# for another route. Fails if FORWARD cannot be listed. A POSTROUTING that cannot be listed is left alone.
read_clamp() {
  postrouting=$(list_chain POSTROUTING) || postrouting=''
  # iptables gives the same error for a chain that is missing and one that it cannot read. Either is ours to rewrite.
  live=$(list_chain "$CHAIN") || live=''
  forward=$(list_chain FORWARD)
}

# our_jumps LISTING
our_jumps() { printf '%s\n' "$1" | grep -xe "-A [A-Z]* -j $CHAIN" || :; }

# can_accept RULES: whether one of them, or a chain that it calls, may take a packet out of the table.
can_accept() (
  for called in $(printf '%s\n' "$1" | sed -n 's/^-A .* -[jg] \([^ ]*\).*/\1/p' | sort -u); do
    case $called in MARK | CONNMARK | TCPMSS | DSCP | TOS | TTL | CLASSIFY | CHECKSUM | LOG | NFLOG | DROP | RETURN) continue ;; esac
    if ! rules=$(list_chain "$called") || can_accept "$rules"; then exit 0; fi
  done
  exit 1
)

# is_shadowed LISTING: whether a rule ahead of our jump may keep packets from it. Harmless rules may stay ahead,
# since some network plugins put theirs first again and again.
is_shadowed() {
  ahead=$(printf '%s\n' "$1" | sed -n "/^-A [A-Z]* -j $CHAIN\$/q; /^-A/p")
  case $ahead in
    '') return 1 ;;
    *' -j RETURN'* | *' -g '*) return 0 ;;
  esac
  can_accept "$ahead"
}

# jump_holds HOOK LISTING
jump_holds() { [ -z "$2" ] || { [ "$(our_jumps "$2")" = "-A $1 -j $CHAIN" ] && ! is_shadowed "$2"; }; }

clamp_holds() {
  read_clamp && [ "$live" = "-N $CHAIN
$(clamp_rules)" ] && jump_holds FORWARD "$forward" && jump_holds POSTROUTING "$postrouting"
}

# mend_jump HOOK LISTING: prints the commands that leave one jump, in first place.
mend_jump() {
  if jump_holds "$1" "$2"; then return; fi
  our_jumps "$2" | sed 's/^-A/-D/'
  echo "-I $1 -j $CHAIN"
}

# One transaction: no connection opens while the chain is half written.
apply_clamp() {
  clamp_holds && return
  if [ -z "$forward" ]; then
    echo "<3>iptables cannot list FORWARD in the mangle table, so nothing was written." >&2
    return 1
  fi
  jumps=$(mend_jump FORWARD "$forward" && mend_jump POSTROUTING "$postrouting")
  printf '*mangle\n:%s - [0:0]\n%s\n%s\nCOMMIT\n' "$CHAIN" "$(clamp_rules)" "$jumps" | "$iptables-restore" -w --noflush
  echo "<5>Set the MSS clamp on $INTERFACE to $MSS."
}

remove_clamp() {
  list_chain "$CHAIN" >/dev/null || return 0
  for hook in FORWARD POSTROUTING; do
    # A rule can be deleted by its value from a chain that cannot be listed.
    list_chain "$hook" >/dev/null || while "$iptables" -w -t mangle -D "$hook" -j "$CHAIN" 2>/dev/null; do :; done
  done
  read_clamp || :
  {
    echo '*mangle'
    { our_jumps "$forward" && our_jumps "$postrouting"; } | sed 's/^-A/-D/'
    printf -- '-F %s\n-X %s\nCOMMIT\n' "$CHAIN" "$CHAIN"
  } | "$iptables-restore" -w --noflush
}
