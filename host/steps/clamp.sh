# shellcheck shell=dash
# Step: the MSS clamp, with the units that set it at boot and keep it in force. It uses the files in clamp/.
# Needs: UNIT OLD_UNIT UNITS SHARED
# Sets: changed INTERFACE MSS

# apply_clamp INTERFACE MSS
apply_clamp() {
  local INTERFACE="$1" MSS="$2"
  find_firewall || fail "there is neither iptables nor nft, on the host or bundled with K3s."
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
  if [ -e /etc/k3s-tailnet/clamp.sh ]; then changed=yes; fi
  remove_units "$UNIT"
  if has_units "$OLD_UNIT"; then remove_units "$OLD_UNIT"; fi
  rm -f "$SHARED/unit"
  is_wanted_by pod || remove_rules
  # The DaemonSet's pod may have this folder mounted.
  [ -e "$SHARED/newest-pod" ] || rmdir "$SHARED" 2>/dev/null || :
  rm -f /etc/k3s-tailnet/clamp.*
  rmdir /etc/k3s-tailnet 2>/dev/null || :
}

remove_units() {
  systemctl --quiet stop "$1.timer" "$1.service" 2>/dev/null || :
  systemctl reset-failed "$1.service" 2>/dev/null || :
  rm -f "$UNITS"/*.wants/"$1".* "$UNITS/$1".*
  systemctl daemon-reload
}
