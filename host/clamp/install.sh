# shellcheck shell=sh disable=SC2034
# Installs the clamp and its units, on a node or a router. Needs files.sh and rules.sh,
# and the text of the three files in CLAMP_PROGRAM, CLAMP_SERVICE and CLAMP_TIMER.

UNIT=k3s-tailnet-clamp
UNITS=/etc/systemd/system

start_clamp() { systemctl restart "$UNIT.service" "$UNIT.timer" && clamp_holds; }

# Sets `changed` if anything had to be done.
install_clamp() {
  reload='' first=yes
  [ ! -e "$UNITS/$UNIT.service" ] && [ ! -e "$UNITS/$UNIT.timer" ] || first=''
  put /etc/k3s-tailnet/clamp.sh "$CLAMP_PROGRAM" && changed=yes
  put /etc/k3s-tailnet/clamp.conf "INTERFACE=$INTERFACE
MSS=$MSS
DATA_DIR='$(printf %s "$DATA_DIR" | sed "s/'/'\\\\''/g")'" && changed=yes
  put "$UNITS/$UNIT.service" "$CLAMP_SERVICE" && reload=yes
  put "$UNITS/$UNIT.timer" "$CLAMP_TIMER" && reload=yes
  [ -L "$UNITS/multi-user.target.wants/$UNIT.service" ] && [ -L "$UNITS/timers.target.wants/$UNIT.timer" ] || reload=yes

  # systemd loads a new unit by itself. A reload is slow, and would also pick up others' unfinished edits.
  if [ -n "$first" ]; then
    mkdir -p "$UNITS/multi-user.target.wants" "$UNITS/timers.target.wants"
    ln -sf "$UNITS/$UNIT.service" "$UNITS/multi-user.target.wants/"
    ln -sf "$UNITS/$UNIT.timer" "$UNITS/timers.target.wants/"
  elif [ -n "$reload" ]; then
    systemctl --quiet enable "$UNIT.service" "$UNIT.timer"
  fi
  if [ -n "$reload${changed:-}" ] || ! systemctl --quiet is-active "$UNIT.timer" || ! clamp_holds; then
    changed=yes
    # The rules are set by the unit itself, so that what runs at boot is what was checked here.
    start_clamp 2>/dev/null || { systemctl daemon-reload && start_clamp; } && return
    echo "$UNIT.service did not set the clamp. Does this kernel have the TCPMSS target?" >&2
    journalctl --unit "$UNIT.service" --lines 5 --output cat --no-pager >&2
    exit 1
  fi
}

uninstall_clamp() {
  systemctl --quiet stop "$UNIT.timer" "$UNIT.service" 2>/dev/null || :
  # The choice between nft and legacy may have changed since the rules were set.
  for name in iptables iptables-nft iptables-legacy "$DATA_DIR/data/current/bin/aux/iptables"; do
    # Merely listing a legacy table would create it.
    if [ "$name" = iptables-legacy ] && ! grep -qs mangle /proc/net/ip_tables_names; then continue; fi
    if iptables=$(command -v "$name"); then remove_clamp; fi
  done
  rm -f "$UNITS/$UNIT".* "$UNITS"/*.wants/"$UNIT".* /etc/k3s-tailnet/clamp.*
  rmdir /etc/k3s-tailnet 2>/dev/null || :
  systemctl daemon-reload
  systemctl reset-failed "$UNIT.service" 2>/dev/null || :
}
