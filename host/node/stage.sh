# shellcheck shell=dash
# Leaves a plan for each phase in /run, and the program that runs them if the node lacks it. An empty text is not written.
# A stack's state has only the program's digest: Pulumi would store the text four times for each node.
# Needs: PROGRAM PROGRAM_TEXT JOIN_PLAN CLAMP_PLAN FLANNEL_PLAN STAGE
# Sets: nothing

set -e
umask 077
[ -d "$STAGE" ] || mkdir -p "$STAGE"
if [ -n "$PROGRAM_TEXT" ] && ! find_program "$PROGRAM"; then
  printf '%s' "$PROGRAM_TEXT" >"$STAGE/program-$PROGRAM.sh"
fi
if [ -n "$JOIN_PLAN" ]; then printf '%s' "$JOIN_PLAN" >"$STAGE/plan-join.sh"; fi
if [ -n "$CLAMP_PLAN" ]; then printf '%s' "$CLAMP_PLAN" >"$STAGE/plan-clamp.sh"; fi
if [ -n "$FLANNEL_PLAN" ]; then printf '%s' "$FLANNEL_PLAN" >"$STAGE/plan-flannel.sh"; fi
