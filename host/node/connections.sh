# shellcheck shell=sh
# The open TCP connections that an MTU can hang. It follows pod-list.sh. Nothing here changes anything.
# Needs: INTERFACE TUNNEL_MTU KEPT namespace pod_mtu
# Sets: nothing

# risky_connections MTU: "VERDICT LOCAL PEER" for the current pod's connections. Fails if they cannot be read.
#   hung  It goes through the tunnel, asks for segments that do not fit, and has never had a full one.
#   keep  Its segments are larger than MTU, and its far end is outside the cluster, where ICMP may not reach.
# Behind a Service or a node port, the far end is not the address that the pod sees. The node's table of flows has it.
risky_connections() {
  sockets=$(ss -N "$namespace" -Htino state established state fin-wait-1 state fin-wait-2 2>/dev/null) || return 1
  [ -n "$sockets" ] || return 0
  large=$(printf '%s\n' "$sockets" | awk -v mtu="$1" -v link="$pod_mtu" -v tunnel="$TUNNEL_MTU" -v kept="$KEPT/$namespace" '
    BEGIN { while ((getline line <kept) > 0) earlier[line] }
    function number(key) { return match($0, " " key ":[0-9]+") ? substr($0, RSTART + length(key) + 2, RLENGTH - length(key) - 2) + 0 : 0 }
    /^[A-Z]/ { near = $4; far = $5; next }
    far !~ /^(127\.|\[::1\]|\[::ffff:127\.)/ {
      headers = /[ \t]ts / ? 52 : 40
      packet = number("mss") + headers
      # ICMP may have lowered what the pod sends, but not what it asked for, which followed its link.
      lowered_by_icmp = packet == tunnel && number("pmtu") == tunnel && link > tunnel
      too_large = packet > tunnel || lowered_by_icmp
      if (too_large && number("rcvmss") + headers < tunnel) print "socket", "hung", near, far
      else if (packet > mtu || (near " " far) in earlier) print "socket", "keep", near, far
    }') || return 1
  [ -n "$large" ] || return 0
  large=$({ pod_flows && echo "$large"; } | awk '
    function plain(end) { gsub(/^\[::ffff:|\]/, "", end); return end }
    $1 != "socket" {
      if (!/tcp/) next
      for (i = n = 0; ++i <= NF;) if ($i ~ /^(src|dst|sport|dport)=/) part[++n] = substr($i, index($i, "=") + 1)
      real[part[1] ":" part[3] " " part[2] ":" part[4]] = part[5] ":" part[7]
      real[part[5] ":" part[7] " " part[6] ":" part[8]] = part[1] ":" part[3]
      next
    }
    {
      flow = plain($3) " " plain($4); known = flow in real
      peer = known ? real[flow] : plain($4)
      api = peer ~ /:6443$/
      sub(/:[0-9]+$/, "", peer); gsub(/\[/, "", peer)
      print $1, $2, $3, $4, peer, known, api
    }') || return 1
  {
    echo "$large" | awk '!seen[$5]++ { print "route get", $5 }' | ip -o -force -batch - 2>/dev/null || :
    echo "$large"
  } | awk -v tunnel="$INTERFACE" -v lowers="$([ "$pod_mtu" -gt "$1" ] && echo 1)" '
    $1 != "socket" { for (i = 2; i < NF; i++) if ($i == "dev") device[$1 == "local" ? $2 : $1] = $(i + 1); next }
    $2 == "hung" && device[$5] == tunnel { print "hung", $3, $4; next }
    # Pods, the node and the API server do hear ICMP. But an address of the node may stand for a client from outside.
    device[$5] ~ /^(cni0|flannel\.)/ || (device[$5] == "lo" && $6) || $7 { next }
    lowers { print "keep", $3, $4 }'
}
