# shellcheck shell=dash
# Installs the clamp and its units, on a node or a router. It follows lib/files.sh and rules.sh.
# Needs: CLAMP_PROGRAM CLAMP_SERVICE CLAMP_TIMER INTERFACE MSS DATA_DIR
# Sets: changed OLD_UNIT

# K3s's uninstaller stops early if any other service's name starts with "k3s", as release 0.1.0's does.
UNIT=tailnet-mss-clamp
OLD_UNIT=k3s-tailnet-clamp
UNITS=/etc/systemd/system

has_units() { [ -e "$UNITS/$1.service" ] || [ -e "$UNITS/$1.timer" ]; }

# Sets `changed` if anything had to be done.
install_clamp() {
  write_if_changed /etc/k3s-tailnet/clamp.sh "$CLAMP_PROGRAM"
  write_if_changed /etc/k3s-tailnet/clamp.conf "INTERFACE=$INTERFACE
MSS=$MSS
DATA_DIR='$(printf %s "$DATA_DIR" | sed "s/'/'\\\\''/g")'"
  install_units
  if [ -z "${changed:-}" ] && systemctl --quiet is-active "$UNIT.timer" && rules_hold; then return 0; fi
  changed=yes
  if start_clamp 2>/dev/null; then return 0; fi
  if systemctl daemon-reload && start_clamp; then return 0; fi
  echo "$UNIT.service did not set the clamp. Its journal:" >&2
  journalctl --unit "$UNIT.service" --lines 5 --output cat --no-pager >&2
  echo "If that names TCPMSS or RULE_APPEND, the kernel lacks the module xt_TCPMSS." >&2
  exit 1
}

install_units() {
  local service="$UNITS/$UNIT.service" timer="$UNITS/$UNIT.timer" is_new=yes
  local at_boot="$UNITS/multi-user.target.wants" timers="$UNITS/timers.target.wants"
  if has_text "$service" "$CLAMP_SERVICE" && has_text "$timer" "$CLAMP_TIMER" &&
    [ -L "$at_boot/$UNIT.service" ] && [ -L "$timers/$UNIT.timer" ]; then return 0; fi
  if has_units "$UNIT"; then is_new=''; fi
  write_file "$service" "$CLAMP_SERVICE"
  write_file "$timer" "$CLAMP_TIMER"
  changed=yes
  if [ -n "$is_new" ]; then
    # systemd loads a new unit by itself. A reload is slow, and would also pick up others' unfinished edits.
    mkdir -p "$at_boot" "$timers"
    ln -sf "$service" "$at_boot/"
    ln -sf "$timer" "$timers/"
  else
    systemctl --quiet enable "$UNIT.service" "$UNIT.timer"
  fi
}

# The rules are set by the unit itself, so that what runs at boot is what was checked here.
start_clamp() { systemctl restart "$UNIT.service" "$UNIT.timer" && rules_hold; }
