# shellcheck shell=sh
# What else a node does at boot and every 15 seconds. It comes before tick.sh, so that it runs even if that fails.
# A router that a stack makes has none of this.
# Needs: nothing
# Sets: nothing

# The run that turned on --accept-routes has died, or the node has rebooted, before a new login confirmed it.
trial=/var/lib/k3s-tailnet/routes-on-trial
if [ -e "$trial" ] && flock -n /run/k3s-tailnet.lock timeout 10 tailscale set --accept-routes=false; then
  rm -f "$trial" /var/lib/k3s-tailnet/accepted-routes
  echo "<4>Turned Tailscale's --accept-routes off again, since no login confirmed it."
fi

# Drop the routes that were made for a kept pod (see lib/kept-pods.sh) once that pod has gone.
for kept in /run/k3s-tailnet/kept/*; do
  if [ -f "$kept" ] && [ ! -e "/run/netns/${kept##*/}" ]; then
    read -r addresses <"$kept"
    for address in $addresses; do ip route del "$address" dev cni0 proto 220 2>/dev/null; done
    rm -f "$kept"
  fi
done

# shellcheck source=/dev/null
. /etc/k3s-tailnet/clamp.conf && want_rules unit
