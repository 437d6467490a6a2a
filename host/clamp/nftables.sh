# shellcheck shell=dash
# The same clamp in a table of our own, for a machine that has nftables and no iptables. One table serves both families.
# Needs: INTERFACE MSS
# Sets: nothing

TABLE='inet k3s_tailnet'

# Releases of nft list a rule in different words, so each has its settings in a comment, and that is what is compared.
nft_mark() { echo "comment \"k3s-tailnet $INTERFACE $MSS\""; }

has_nft_table() { nft "list table $TABLE" >/dev/null 2>&1; }

nft_rules_hold() { [ "$(nft "list table $TABLE" 2>/dev/null | grep -cF "$(nft_mark)")" = 8 ]; }

nft_rules() {
  local hook direction set='tcp flags & (syn | rst) == syn tcp option maxseg size set' mark
  mark=$(nft_mark)
  echo "add table $TABLE; delete table $TABLE; add table $TABLE; add chain $TABLE clamp"
  for hook in forward postrouting; do
    echo "add chain $TABLE $hook { type filter hook $hook priority -150; }"
    echo "add rule $TABLE $hook jump clamp $mark"
  done
  for direction in iifname oifname; do
    echo "add rule $TABLE clamp $direction \"$INTERFACE\" $set rt mtu $mark"
    echo "add rule $TABLE clamp $direction \"$INTERFACE\" meta nfproto ipv4 $set $MSS $mark"
    echo "add rule $TABLE clamp $direction \"$INTERFACE\" meta nfproto ipv6 $set $((MSS - 20)) $mark"
  done
}

# nft carries out a whole file in one transaction.
set_nft_rules() {
  if nft_rules_hold; then return 0; fi
  nft_rules | nft -f - || return 1
  echo "<5>Set the MSS clamp on $INTERFACE to $MSS."
}
