# shellcheck shell=dash
# Step: the MSS clamp, with the units that set it at boot and keep it in force. It uses the files in clamp/.
# Needs: UNIT OLD_UNIT UNITS CHAIN DATA_DIR forward postrouting
# Sets: changed iptables INTERFACE MSS

# apply_clamp INTERFACE MSS
apply_clamp() {
  local INTERFACE="$1" MSS="$2"
  find_iptables || fail "there is no iptables, on the host or bundled with K3s."
  install_clamp
  # Only now, so that one timer or the other guards the clamp throughout.
  if has_units "$OLD_UNIT"; then
    remove_units "$OLD_UNIT"
    changed=yes
  fi
}

# For `fix` on a node whose stack is of release 0.1.0. That stack's stored delete knows only its own units.
start_old_clamp() {
  systemctl start "$OLD_UNIT.service" "$OLD_UNIT.timer"
  changed=yes
}

remove_clamp() {
  local name
  if [ -e /etc/k3s-tailnet/clamp.sh ]; then changed=yes; fi
  remove_units "$UNIT"
  if has_units "$OLD_UNIT"; then remove_units "$OLD_UNIT"; fi
  # The choice between nft and legacy may have changed since the rules were set.
  for name in iptables iptables-nft iptables-legacy "$DATA_DIR/data/current/bin/aux/iptables"; do
    # Merely listing a legacy table would create it.
    if [ "$name" = iptables-legacy ] && ! grep -qs mangle /proc/net/ip_tables_names; then continue; fi
    if iptables=$(command -v "$name"); then delete_rules; fi
  done
  rm -f /etc/k3s-tailnet/clamp.*
  rmdir /etc/k3s-tailnet 2>/dev/null || :
}

remove_units() {
  systemctl --quiet stop "$1.timer" "$1.service" 2>/dev/null || :
  systemctl reset-failed "$1.service" 2>/dev/null || :
  rm -f "$UNITS"/*.wants/"$1".* "$UNITS/$1".*
  systemctl daemon-reload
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
