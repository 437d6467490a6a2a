# shellcheck shell=dash
# The hung connections and the UDP sockets of PODS. With UDP_PORTS, a pattern, also the node's UDP flows to those ports.
# Needs: PODS UDP_PORTS
# Sets: nothing

sockets=$(each_pod "$PODS" print_sockets 0)
section connections
printf '%s\n' "$sockets" | risky_connections 65535 || section connections-unreadable
if [ -n "$UDP_PORTS" ]; then
  section udp-sockets
  printf '%s\n' "$sockets" | awk '/^[a-z]/ { shown = $1 != "tcp" } shown'
  section udp-buffers
  cat /proc/sys/net/core/rmem_default /proc/sys/net/core/wmem_default
  section udp-flows
  tracked_flows | grep -F 'udp ' | grep -E " dport=($UDP_PORTS) "
fi
