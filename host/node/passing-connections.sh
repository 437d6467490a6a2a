# shellcheck shell=sh
# Connections from outside the cluster that pass through this node, by a node port or K3s's load balancer, to a pod that
# it cannot keep at the earlier MTU. They can only be named. It follows pod-list.sh. Nothing here changes anything.
# Needs: KEPT
# Sets: nothing

# "CLIENT PORT POD" for each open TCP connection whose destination this node rewrites.
rewritten_flows() {
  tracked_flows | awk '/ESTABLISHED/ {
    count = 0
    for (i = 1; i <= NF; i++) if ($i ~ /^(src|dst|dport)=/) part[++count] = substr($i, index($i, "=") + 1)
    if (part[2] != part[4]) print part[1], part[3], part[4]
  }' | sort -u
}

# Prints "CLIENT to port PORT" for each.
passing_connections() {
  rewritten=$(rewritten_flows)
  [ -n "$rewritten" ] || return 0
  {
    printf '%s\n' "$rewritten" | awk '{ print "route get", $1; print "route get", $3 }' | sort -u | ip -o -force -batch - 2>/dev/null || :
    awk 'FNR == 1 { print "kept", $1 }' "$KEPT"/* 2>/dev/null || :
    printf '%s\n' "$rewritten" | sed 's/^/flow /'
  } | awk '
    $1 == "kept" { kept[$2]; next }
    $1 != "flow" { if (/ dev (cni0|flannel\.)/) pod[$1]; else if ($1 != "local") outside[$1]; next }
    ($2 in outside) && ($4 in pod) && !($4 in kept) { print $2, "to port", $3 }' | sort -u
}

name_passing_connections() {
  passing=$(passing_connections | awk '
    NR <= 5 { list = list (NR > 1 ? ", " : "") $0 }
    END { if (NR) print list (NR > 5 ? ", and " NR - 5 " more" : "") }')
  [ -z "$passing" ] ||
    note "these clients pass through this node to a pod, and connected at the earlier MTU: $passing. One that drops ICMP must reconnect, or its large requests hang"
}
