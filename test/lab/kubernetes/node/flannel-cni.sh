#!/bin/sh
# A stand-in for Flannel's CNI plugin. Like the original, it reads subnet.env once for each new pod, hands the work to
# the bridge plugin, and keeps that plugin's settings for the day the pod ends.
set -eu
bridge=/opt/cni/bin/bridge
[ "$CNI_COMMAND" != VERSION ] || exec $bridge
settings=/var/lib/cni/flannel/$CNI_CONTAINERID
cat >/dev/null

flannel() { sed -n "s/^FLANNEL_$1=//p" /run/flannel/subnet.env; }

case $CNI_COMMAND in
  ADD)
    mtu=$(flannel MTU)
    network=$(flannel NETWORK)
    gateway=$(flannel SUBNET)
    mkdir -p "${settings%/*}"
    cat >"$settings" <<JSON
{
  "cniVersion": "1.0.0", "name": "cbr0", "type": "bridge", "mtu": $mtu,
  "isGateway": true, "isDefaultGateway": true, "hairpinMode": true, "forceAddress": true,
  "ipam": { "type": "host-local", "ranges": [[{ "subnet": "${gateway%.*}.0/24" }]], "routes": [{ "dst": "$network" }] }
}
JSON
    exec $bridge <"$settings"
    ;;
  DEL)
    [ -f "$settings" ] || exit 0
    $bridge <"$settings"
    rm "$settings"
    ;;
esac
