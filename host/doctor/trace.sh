# shellcheck shell=dash
# What a machine knows of the connections that were just made to ADDRESS, by itself or through it.
# SOURCE_PORTS is a pattern. POD_ADDRESS and POD_DEVICE are empty unless a pod made one.
# Needs: ADDRESS SOURCE_PORTS POD_ADDRESS POD_DEVICE
# Sets: nothing

section flows
tracked_flows | grep -F 'tcp ' | grep -E " sport=(${SOURCE_PORTS:-none}) "
if [ -n "$POD_ADDRESS" ]; then
  section forward-route
  ip -oneline route get "$ADDRESS" from "$POD_ADDRESS" iif "$POD_DEVICE"
  section return-route
  ip -oneline route get "$POD_ADDRESS"
fi
# With no NAT rule at all, the kernel keeps no table of connections to go by.
if [ -z "$POD_ADDRESS" ] && ! grep -qs nat /proc/net/ip_tables_names && rules=$(nft --terse list ruleset); then
  section snat-rules
  printf '%s\n' "$rules" | grep -ciE 'masquerade|snat'
fi
