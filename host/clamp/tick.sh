# shellcheck shell=sh
# The end of /etc/k3s-tailnet/clamp.sh, which runs at boot and every 15 seconds. It follows rules.sh.
# Needs: nothing
# Sets: nothing
set -eu
# shellcheck source=/dev/null
. /etc/k3s-tailnet/clamp.conf

# The run that turned on --accept-routes has died, or the node has rebooted, before a new login confirmed it.
trial=/var/lib/k3s-tailnet/routes-on-trial
if [ -e "$trial" ] && flock -n /run/k3s-tailnet.lock timeout 10 tailscale set --accept-routes=false; then
  rm -f "$trial" /var/lib/k3s-tailnet/accepted-routes
  echo "<4>Turned Tailscale's --accept-routes off again, since no login confirmed it."
fi

find_iptables || {
  echo "<3>There is no iptables on this machine." >&2
  exit 1
}
# firewalld tells systemd that it is up before it flushes iptables. It answers on the bus only afterwards.
if [ -e /etc/firewalld ]; then
  busctl --auto-start=no --timeout=20 get-property org.fedoraproject.FirewallD1 /org/fedoraproject/FirewallD1 \
    org.fedoraproject.FirewallD1 state >/dev/null 2>&1 || :
fi
set_rules

# Drop the route that was made for a kept pod (see lib/kept-pods.sh) once that pod has gone.
for kept in /run/k3s-tailnet/kept/*; do
  if [ -f "$kept" ] && [ ! -e "/run/netns/${kept##*/}" ]; then
    read -r address <"$kept"
    ip route del "$address" dev cni0 proto 220 2>/dev/null || :
    rm -f "$kept"
  fi
done
