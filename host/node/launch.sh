# shellcheck shell=dash
# All that a stack's state holds of our scripts, with lib/program.sh. Usage: PHASE ACTION
# A removal has no PROGRAM: the version that is on the node knows what it and earlier ones wrote.
# Needs: NODE PROGRAM LASTING program
# Sets: nothing

if find_program "${PROGRAM:-}"; then exec sh "$program" "$@"; fi
if [ -n "${PROGRAM:-}" ]; then
  echo "$NODE: our program has gone from the node since it was read. Run this again." >&2
  exit 75
fi
case $1 in
  join) set -- /var/lib/k3s-tailnet/join.* ;;
  clamp) set -- /etc/k3s-tailnet/clamp.* /etc/systemd/system/tailnet-mss-clamp.* ;;
  *) set -- /var/lib/k3s-tailnet/found /etc/rancher/k3s/config.yaml.d/50-k3s-tailnet.yaml ;;
esac
for trace; do
  if [ -e "$trace" ]; then
    echo "$NODE: our program is missing from the node. Fix: run 'k3s-tailnet fix' on it, and then this again." >&2
    exit 1
  fi
done
# shellcheck disable=SC2086
rmdir $LASTING 2>/dev/null || :
