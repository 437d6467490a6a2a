# shellcheck shell=dash
# Step: gives the running pods the MTU that Flannel gives to new ones.
# Needs: KEPT mtu_before protected_pods
# Sets: changed

# apply_pod_mtu MTU resize|report
apply_pod_mtu() {
  local mtu="$1" policy="$2"
  resize_pods "$mtu" "$policy"
  if [ "$mtu_before" != - ] && [ "$mtu_before" -gt "$mtu" ]; then name_passing_clients; fi
}

# remove_flannel calls this once the running Flannel has the MTU to go back to.
remove_pod_mtu() {
  resize_pods "$(running_mtu)" resize
  rmdir "$KEPT" 2>/dev/null || :
}

# resize_pods MTU resize|report: pods may start meanwhile, so it goes round until it finds no more.
resize_pods() {
  local mtu="$1" policy="$2" done_pods='' pods
  wait_for_starting_pods
  while pods=$(list_bridge_pods | pods_to_resize "$mtu" "$done_pods") && [ -n "$pods" ]; do
    protect_pods "$mtu" "$(printf '%s\n' "$pods" | pods_to_resize "$mtu" "${protected_pods:-}")"
    each_pod "$pods" resize_pod "$mtu" "$policy"
    done_pods="$done_pods $(veths_of "$pods")"
  done
}

# pods_to_resize MTU VETHS: filters PODS for those that are not at MTU, and not behind one of VETHS.
pods_to_resize() { awk -v mtu="$1" -v skip=" $2 " '($2 != mtu || $4 != mtu) && !index(skip, " " $1 " ")'; }

veths_of() { printf '%s\n' "$1" | awk '{ printf "%s ", $1 }'; }

# resize_pod POD MTU resize|report
resize_pod() {
  local veth="$1" namespace="$3" pod_mtu="$4" mtu="$5" policy="$6" peers
  if [ -f "$KEPT/$namespace" ]; then
    if [ "$policy" = resize ]; then set_route_mtu "$namespace" "$mtu" || :; fi
    peers=$(awk 'NR > 1 && !seen[$2]++ { printf "%s%s", count++ ? ", " : "", $2 }' "$KEPT/$namespace")
    note "kept $(pod_name "$veth") at MTU $pod_mtu for its open connections to $peers"
  elif [ "$policy" = resize ] && ip -n "$namespace" link set eth0 mtu "$mtu" 2>/dev/null && ip link set "$veth" mtu "$mtu"; then
    changed=yes
  elif [ ! -d "/sys/class/net/$veth" ]; then
    : # The pod has ended.
  elif [ "$namespace" = - ]; then
    note "pod $(pod_name "$veth") has MTU $pod_mtu until it is restarted. Its connections could not be read, and may hang"
  else
    note "pod $(pod_name "$veth") has MTU $pod_mtu until it is restarted"
  fi
}

# A CNI plugin that read subnet.env before it changed makes its pod with the old MTU, however late.
wait_for_starting_pods() {
  local plugins deadline
  plugins=$(grep -ls 'CNI_COMMAND=ADD' /proc/[0-9]*/environ) || :
  deadline=$(deadline_in 30)
  # shellcheck disable=SC2086
  while [ -n "$plugins" ] && grep -qs 'CNI_COMMAND=ADD' $plugins; do
    if has_passed "$deadline"; then
      note "some pods were still starting, and may have the earlier MTU. \`k3s-tailnet check\` names them"
      return 0
    fi
    pause
  done
}

# A client outside the cluster may pass through this node, by a node port or K3s's load balancer, to a pod that the node
# cannot keep at the earlier MTU. Such a client can only be named.
name_passing_clients() {
  local flows clients
  # "flow CLIENT PORT POD" for each open TCP connection whose destination this node rewrites.
  flows=$(tracked_flows | awk '/ESTABLISHED/ {
    for (i = count = 0; ++i <= NF;) if ($i ~ /^(src|dst|dport)=/) part[++count] = substr($i, index($i, "=") + 1)
    if (part[2] != part[4]) print "flow", part[1], part[3], part[4]
  }' | sort -u)
  [ -n "$flows" ] || return 0
  clients=$({
    printf '%s\n' "$flows" | awk '{ print $2; print $4 }' | routes_to
    awk 'FNR == 1 { print "kept", $1 }' "$KEPT"/* 2>/dev/null || :
    printf '%s\n' "$flows"
  } | awk '
    $1 == "route" { if ($3 ~ /^(cni0|flannel\.)/) pod[$2]; else if ($3 != "lo") outside[$2] }
    $1 == "kept" { kept[$2] }
    $1 == "flow" && ($2 in outside) && ($4 in pod) && !($4 in kept) && !seen[$2, $3]++ && ++count <= 5 {
      list = list (count > 1 ? ", " : "") $2 " to port " $3
    }
    END { if (count) print list (count > 5 ? ", and " count - 5 " more" : "") }')
  if [ -n "$clients" ]; then
    note "these clients pass through this node to a pod, and connected at the earlier MTU: $clients. One that drops ICMP must reconnect, or its large requests hang"
  fi
}
