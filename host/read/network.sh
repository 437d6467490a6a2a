# shellcheck shell=dash
# The node's links and routes, its pods, and Tailscale.
# Needs: KEPT
# Sets: nothing

section forwards
read -r forwards </proc/sys/net/ipv4/ip_forward
echo "$forwards"
section forwards-ipv6
read -r forwards </proc/sys/net/ipv6/conf/all/forwarding && echo "$forwards"
section links
ip -json address show
section routes
ip -json -4 route show
section rules
ip -json -4 rule show
# As text, since Ubuntu 24.04's ip prints broken JSON for these details.
section vxlan
ip -oneline -details link show type vxlan
section peers
bridge fdb show dev flannel.1

on_bridge=$(bridge_ports) elsewhere=$(other_ports)
section ports
echo "$on_bridge"
section other-ports
echo "$elsewhere"
ports=$(printf '%s\n' "$on_bridge" "$elsewhere" | grep .)
if [ -n "$ports" ]; then
  echo "$ports" | while read -r _ _ namespace; do
    section "pod $namespace"
    ip -n "$namespace" -details address show up
  done
  # Cilium gives a pod's route a lower MTU than its link.
  echo "$elsewhere" | while read -r _ _ namespace && [ -n "$namespace" ]; do
    section "pod-route $namespace"
    ip -n "$namespace" -4 route show default
  done
  section cni-records
  cni_records "$(echo "$ports" | cut -d ' ' -f 1)"
  section kept
  for file in "$KEPT"/*; do echo "${file##*/}"; done
fi

if [ -d /sys/class/net/cilium_host ]; then
  section cilium
  grep -o '"EnableHostLegacyRouting": *[a-z]*' /run/cilium/state/agent-runtime-config.json
fi

if command -v tailscale >/dev/null; then
  section clock
  date +%s
  section tailscale
  tailscale status --json
  # The rest of the settings may hold a key.
  section preferences
  tailscale debug prefs | awk '
    /"(RouteAll|NoSNAT|NoStatefulFiltering|NetfilterMode|ShieldsUp|ExitNodeAllowLANAccess)"/ { print }
    /"AdvertiseRoutes": \[$/, /\]/'
fi
