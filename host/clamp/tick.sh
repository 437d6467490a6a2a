# shellcheck shell=sh disable=SC2154
# The end of /etc/k3s-tailnet/clamp.sh, which runs at boot and every 15 seconds. It follows rules.sh.
set -eu
# shellcheck source=/dev/null
. /etc/k3s-tailnet/clamp.conf
find_iptables || {
  echo "<3>There is no iptables on this machine." >&2
  exit 1
}
apply_clamp

# Drop the route that was made for a kept pod (see node/pods.sh) once that pod has gone.
for kept in /run/k3s-tailnet/kept/*; do
  if [ -f "$kept" ] && [ ! -e "/run/netns/${kept##*/}" ]; then
    read -r address <"$kept"
    ip route del "$address" dev cni0 proto 220 2>/dev/null || :
    rm -f "$kept"
  fi
done
