# shellcheck shell=dash
# Finding the open TCP connections that an MTU can hang. Nothing here changes anything.
# Connections come and go between a survey and a step, so both ask here, each at its own moment.
# Needs: INTERFACE TUNNEL_MTU KEPT
# Sets: nothing

# print_sockets POD MTU: for each_pod. The sockets of a pod whose own MTU is larger than MTU.
print_sockets() {
  local namespace="$3" pod_mtu="$4" mtu="$5"
  [ "$pod_mtu" -gt "$mtu" ] || return 0
  echo "pod $namespace $pod_mtu"
  ss -N "$namespace" -Htuinom state established state fin-wait-1 state fin-wait-2 state closed 2>/dev/null || echo unknown
}

# large_sockets MTU: reads print_sockets. Prints "socket NAMESPACE KIND LOCAL PEER" for each socket of these kinds:
#   oversized  It asks for segments that do not fit the tunnel, and has never received a full one.
#   large      Its segments are larger than MTU, or its pod was kept for it before.
# A sixth word says whether MTU is lower than the pod's.
large_sockets() {
  awk -v mtu="$1" -v tunnel="$TUNNEL_MTU" -v kept="$KEPT" '
    function number(key) {
      return match($0, " " key ":[0-9]+") ? substr($0, RSTART + length(key) + 2, RLENGTH - length(key) - 2) + 0 : 0
    }
    $1 == "pod" {
      namespace = $2; link = $3; lowers = link > mtu; file = kept "/" namespace
      while ((getline line <file) > 0) kept_for[namespace " " line]
      close(file)
      next
    }
    $1 == "unknown" { print "socket", namespace, "unknown", "-", "-", lowers; next }
    /^[a-z]/ { near = $5; far = $6; wanted = $1 == "tcp" && $2 != "UNCONN" && far !~ /^(127\.|\[::1\]|\[::ffff:127\.)/; next }
    wanted {
      headers = (/[ \t]ts / ? 52 : 40) + (far ~ /^\[/ && far !~ /^\[::ffff:/ ? 20 : 0)
      packet = number("mss") + headers
      # ICMP may have lowered what the pod sends, but not what it asked for, which followed its link.
      lowered_by_icmp = packet == tunnel && number("pmtu") == tunnel && link > tunnel
      oversized = (packet > tunnel || lowered_by_icmp) && number("rcvmss") + headers < tunnel
      large = lowers && (packet > mtu || (namespace " " near " " far) in kept_for)
      if (oversized || large) print "socket", namespace, oversized ? "oversized" : "large", near, far, lowers
    }'
}

# with_real_peers SOCKETS: behind a Service or a node port, the far end is not the address that the pod sees.
# Adds three words to each line: the real address, whether the table of flows had it, and whether it is Kubernetes' API.
with_real_peers() {
  { printf '%s\n' "$1" && tracked_flows; } | awk '
    function plain(end) { gsub(/^\[::ffff:|\]/, "", end); return end }
    $1 == "socket" { line[++count] = $0; far[count] = plain($5); flow[count] = plain($4) " " far[count]; wanted[flow[count]]; next }
    $1 == "tcp" || $3 == "tcp" {
      for (i = n = 0; ++i <= NF && n < 8;) if ($i ~ /^(src|dst|sport|dport)=/) part[++n] = substr($i, index($i, "=") + 1)
      outgoing = part[1] ":" part[3] " " part[2] ":" part[4]
      incoming = part[5] ":" part[7] " " part[6] ":" part[8]
      if (outgoing in wanted) real[outgoing] = part[5] ":" part[7]
      if (incoming in wanted) real[incoming] = part[1] ":" part[3]
    }
    END {
      for (i = 1; i <= count; i++) {
        tracked = flow[i] in real
        peer = tracked ? real[flow[i]] : far[i]
        api = peer ~ /:6443$/
        sub(/:[0-9]+$/, "", peer); gsub(/\[/, "", peer)
        print line[i], peer, tracked, api
      }
    }'
}

# Reads addresses, one to a line. Prints "route ADDRESS DEVICE" for each.
routes_to() {
  sort -u | sed '/^-$/d; s/^/route get /' | ip -oneline -force -batch - 2>/dev/null |
    awk '{ for (i = 2; i < NF; i++) if ($i == "dev") print "route", $1 == "local" ? $2 : $1, $(i + 1) }'
}

# risky_connections MTU: reads print_sockets, and prints "NAMESPACE VERDICT LOCAL PEER". The verdicts are:
#   hung     It goes through the tunnel, and a large reply will never arrive.
#   keep     It would hang at MTU, because its far end is outside the cluster, where ICMP may not reach.
#   unknown  The pod's sockets could not be read.
risky_connections() {
  local sockets
  sockets=$(large_sockets "$1") || return 1
  [ -n "$sockets" ] || return 0
  sockets=$(with_real_peers "$sockets") || return 1
  { printf '%s\n' "$sockets" | cut -d ' ' -f 7 | routes_to && printf '%s\n' "$sockets"; } | awk -v tunnel="$INTERFACE" '
    $1 == "route" { device[$2] = $3; next }
    { kind = $3; lowers = $6; via = device[$7]; tracked = $8; api = $9 }
    kind == "unknown" { print $2, "unknown", "-", "(unread)"; next }
    kind == "oversized" && via == tunnel { print $2, "hung", $4, $5; next }
    # Pods, the node and the API server do hear ICMP. But an address of the node may stand for a client from outside.
    via ~ /^(cni0|flannel\.)/ || (via == "lo" && tracked) || api { next }
    lowers { print $2, "keep", $4, $5 }'
}

# connections_of NAMESPACE CONNECTIONS: that pod's lines of risky_connections, less their first word.
connections_of() {
  case $2 in *"$1 "*) printf '%s\n' "$2" | awk -v namespace="$1" '$1 == namespace { print $2, $3, $4 }' ;; esac
}
