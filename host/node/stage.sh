# shellcheck shell=sh
# Brings the program that holds the phases to a node that lacks it. It goes in /run until a phase has used it.
# A stack's state has only its digest: Pulumi would store the text four times for each node, and rewrite it at each step.
# ROUTES is pre-flight's request for routes.sh, and may be empty. It follows program.sh.
# Needs: PROGRAM PROGRAM_TEXT ROUTES STAGE
# Sets: nothing

if ! find_program "$PROGRAM"; then
  rm -f "$STAGE"/program-*
  mkdir -p "$STAGE"
  printf '%s' "$PROGRAM_TEXT" >"$STAGE/program-$PROGRAM.sh"
fi
if [ -n "$ROUTES" ]; then
  mkdir -p "$STAGE"
  echo "$ROUTES" >"$STAGE/routes"
elif [ -e "$STAGE/routes" ]; then
  rm "$STAGE/routes"
fi
