# shellcheck shell=dash
# Where a node has our program. Each copy is named after its SHA-256.
# Two copies last, so that a destroy still works when either folder has been lost.
# Needs: nothing
# Sets: STAGE LASTING program

STAGE=/run/k3s-tailnet
LASTING='/var/lib/k3s-tailnet /etc/k3s-tailnet'

# find_program DIGEST: sets `program` to an undamaged copy. With no digest, any version serves.
find_program() {
  for folder in $LASTING $STAGE; do
    for program in "$folder"/program-${1:-*}.sh; do
      [ -f "$program" ] || continue
      sum=$(sha256sum <"$program")
      if [ "$program" = "$folder/program-${sum%% *}.sh" ]; then return 0; fi
    done
  done
  return 1
}
