# shellcheck shell=dash
# Step: resets the connections that were opened before the clamp, so that their clients come back under it.
# With HUNG=name they are only named. There is nothing to remove.
# Needs: HUNG TUNNEL_MTU
# Sets: changed not_reset

apply_hung_connections() {
  local pods connections
  pods=$(list_all_pods)
  # No MTU is being lowered, which the largest possible one stands for.
  connections=$(each_pod "$pods" print_sockets "$TUNNEL_MTU" | risky_connections 65535) ||
    fail "the pods' connections could not be read."
  each_pod "$pods" free_pod "$connections"
}

# free_pod POD CONNECTIONS
free_pod() {
  local veth="$1" namespace="$3" connections="$5"
  reset_hung "$veth" "$namespace" "$(connections_of "$namespace" "$connections")"
  case $not_reset in
    unknown*) note "the connections of $(pod_name "$veth") could not be read. Restart it if it hangs" ;;
    hung*) note "left $(describe_connections "$veth" "$not_reset"), opened before the clamp. A large reply will hang there" ;;
  esac
}

# reset_hung VETH NAMESPACE CONNECTIONS: takes the lines of connections_of, and sets not_reset to those that remain.
reset_hung() {
  local veth="$1" namespace="$2" connections="$3" ended
  not_reset=$connections
  if [ "$HUNG" != reset ] || [ -z "$connections" ]; then return 0; fi
  ended=$(end_connections "$namespace" "$connections")
  [ -n "$ended" ] || return 0
  note "reset $(describe_connections "$veth" "$ended"), opened before the clamp"
  changed=yes
  not_reset=$(printf '%s\n\n%s\n' "$ended" "$connections" | awk '
    $0 == "" { past_ended = 1; next }
    !past_ended { ended[$0]; next }
    !($0 in ended)')
}

# end_connections NAMESPACE CONNECTIONS: prints "hung LOCAL PEER" for each hung one that the kernel has ended.
# One call of ss ends up to 100 of them.
end_connections() {
  local filter
  printf '%s\n' "$2" | awk '
    $1 == "hung" { filter = filter (filter == "" ? "" : " or ") "( src " $2 " and dst " $3 " )" }
    $1 == "hung" && ++count % 100 == 0 { print filter; filter = "" }
    END { if (filter != "") print filter }' | while read -r filter; do
    ss -N "$1" -HtnK "$filter" 2>/dev/null </dev/null | awk '{ print "hung", $4, $5 }'
  done
}

# describe_connections VETH CONNECTIONS: the pod's name, their number, and the first five peers.
describe_connections() {
  printf "%s's " "$(pod_name "$1")"
  printf '%s\n' "$2" | awk '
    !seen[$3]++ && ++peers <= 5 { list = list (peers > 1 ? ", " : "") $3 }
    END {
      if (peers > 5) list = list " and " (peers - 5) " more"
      print (NR == 1 ? "connection" : NR " connections"), "to", list
    }'
}
