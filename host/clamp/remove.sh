# shellcheck shell=dash
# Takes the clamp's rules out of every firewall that has them. It follows rules.sh and nftables.sh.
# Needs: CHAIN TABLE DATA_DIR forward postrouting
# Sets: iptables

# The choice between nft and legacy may have changed since the rules were set.
remove_rules() {
  local family name
  for family in ip ip6; do
    for name in "${family}tables" "${family}tables-nft" "${family}tables-legacy" "$DATA_DIR/data/current/bin/aux/${family}tables"; do
      # Merely listing a legacy table would create it.
      if [ "$name" = "${family}tables-legacy" ] && ! grep -qs mangle "/proc/net/${family}_tables_names"; then continue; fi
      if iptables=$(command -v "$name"); then delete_rules; fi
    done
  done
  if has_nft_table; then nft "delete table $TABLE"; fi
}

delete_rules() {
  local hook
  list_chain "$CHAIN" >/dev/null || return 0
  for hook in FORWARD POSTROUTING; do
    # A rule can be deleted by its value from a chain that cannot be listed.
    list_chain "$hook" >/dev/null || while "$iptables" -w -t mangle -D "$hook" -j "$CHAIN" 2>/dev/null; do :; done
  done
  read_rules || :
  {
    echo '*mangle'
    delete_jumps "$forward"
    delete_jumps "$postrouting"
    printf -- '-F %s\n-X %s\nCOMMIT\n' "$CHAIN" "$CHAIN"
  } | "$iptables-restore" -w --noflush
}
