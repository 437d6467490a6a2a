# shellcheck shell=dash
# The end of the program. Usage: join|clamp|flannel apply|remove
#
# `apply` runs the plan that the operator's machine has left in STAGE. `remove` has no plan, since a stack's stored delete
# calls it. That delete may be an earlier release's, so a removal may use only the variables that release 0.2.0 stored.
# Needs: NODE OWNER STATE STAGE CLAMP_CONF KEEP_PROGRAM PLAN_OWNER PLAN_DIGESTS PLAN_FILE PLAN_FILE_DIGEST KUBERNETES_NAME
# Sets: action changed status mtu_before DATA_DIR

set -eu
# A dropped connection must not stop the work half way.
trap '' HUP PIPE
phase=$1 action=$2
# The steps set these two, for the recap.
changed='' status=''

# Stops before any write if the plan is missing, is another run's, or was made from files that have changed since.
# The exit code tells the operator's machine to survey the node again.
load_plan() {
  local plan="$STAGE/plan-$phase.sh"
  # shellcheck source=/dev/null
  if [ -f "$plan" ] && . "$plan" && [ "$PLAN_OWNER" = "${OWNER:-}" ] && [ "$(phase_digests "$phase")" = "$PLAN_DIGESTS" ] &&
    { [ -z "$PLAN_FILE" ] || [ "$(digests "$PLAN_FILE")" = "$PLAN_FILE_DIGEST" ]; }; then
    rm "$plan"
  else
    # It may hold a key.
    [ "$phase" != join ] || rm -f "$plan"
    say "$NODE: the node has changed since it was read, so nothing was written. Run this again." >&2
    exit 75
  fi
}

run_plan() {
  mtu_before=$(device_mtu)
  # Pulumi keeps no record of a first run that fails, so no destroy would follow it.
  if [ "$phase" = clamp ] && [ ! -e "$STATE/clamp.owner" ] && [ ! -e /etc/k3s-tailnet/clamp.sh ]; then
    trap '[ $? = 0 ] || remove_clamp_phase' EXIT
  fi
  if [ "$phase" = join ] && [ ! -e "$STATE/join.owner" ]; then trap '[ $? = 0 ] || remove_join_phase' EXIT; fi
  # If this run is cut short, the next survey finds the mark, and plans every step again.
  [ -d "$STATE" ] || mkdir -p "$STATE"
  : >"$STATE/$phase.unfinished"
  if [ -n "$KEEP_PROGRAM" ]; then keep_program; fi
  planned_steps
  claim "$phase"
  rm -f "$STATE/$phase.unfinished" "$STAGE/${0##*/}"
  drop_program

  if [ -n "$KUBERNETES_NAME" ]; then say "name: $KUBERNETES_NAME"; fi
  if [ -z "$status" ]; then status=${changed:+changed}; fi
  if [ "$phase" = join ]; then say "result: ${status:-ok} - -"; else say "result: ${status:-ok} $mtu_before $(device_mtu)"; fi
}

# K3s may be stopped or gone by now. The clamp's own settings still say where its data folder is.
read_data_dir() {
  DATA_DIR=/var/lib/rancher/k3s
  # shellcheck source=/dev/null
  if [ -f "$CLAMP_CONF" ]; then DATA_DIR=$(. "$CLAMP_CONF" && echo "$DATA_DIR") || DATA_DIR=/var/lib/rancher/k3s; fi
}

remove_join_phase() {
  remove_join
  rm -rf "$STATE"/join.*
  drop_program
}

remove_clamp_phase() {
  remove_clamp
  remove_accept_routes
  rm -f "$STATE"/clamp.*
  drop_program
}

remove_flannel_phase() {
  remove_flannel
  rm -f "$STATE"/flannel.*
  drop_program
}

take_lock
if [ "$phase" = flannel ]; then find_k3s; fi
case "$phase $action" in
  'join apply' | 'clamp apply' | 'flannel apply')
    load_plan
    run_plan
    ;;
  'join remove')
    exit_unless_ours join
    remove_join_phase
    ;;
  'clamp remove')
    exit_unless_ours clamp
    read_data_dir
    remove_clamp_phase
    ;;
  'flannel remove')
    exit_unless_ours flannel
    read_data_dir
    remove_flannel_phase
    ;;
  *) fail "this program cannot do \"$phase $action\"." ;;
esac
