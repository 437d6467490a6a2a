#!/bin/sh
# The pre-flight that a careful playbook would have: far less than k3s-tailnet's own.
set -eu
k3s --version >/dev/null
grep -q 10.42.0.0/16 /run/flannel/subnet.env
ip -d link show flannel.1 | grep -q 'dstport 8472'
[ "$(cat /sys/class/net/tailscale0/mtu)" -ge 1280 ]
tailscale status --json | grep -q '"BackendState": "Running"'
