# shellcheck shell=sh
# Resets the connections that hang, so that their clients come back under the clamp. It follows connections.sh.
# Needs: HUNG namespace
# Sets: changed remaining

# Turns lines of "hung LOCAL PEER" into filters for ss. Each filter names up to 100 connections.
hung_filters() {
  awk '$1 == "hung" {
    filter = filter (filter == "" ? "" : " or ") "( src " $2 " and dst " $3 " )"
    if (++count % 100 == 0) { print filter; filter = "" }
  }
  END { if (filter != "") print filter }'
}

# end_connections CONNECTIONS: prints "hung LOCAL PEER" for each hung one that the kernel has ended.
end_connections() {
  printf '%s\n' "$1" | hung_filters | while read -r filter; do
    ss -N "$namespace" -HtnK "$filter" 2>/dev/null </dev/null | awk '{ print "hung", $4, $5 }'
  done
}

# describe_connections CONNECTIONS: the current pod's name, their number, and the first five peers.
describe_connections() {
  printf "%s's " "$(pod_name)"
  printf '%s\n' "$1" | awk '
    !seen[$3]++ && ++peers <= 5 { list = list (peers > 1 ? ", " : "") $3 }
    END {
      if (peers > 5) list = list " and " (peers - 5) " more"
      print (NR == 1 ? "connection" : NR " connections"), "to", list
    }'
}

# reset_hung CONNECTIONS: takes the lines of risky_connections, and sets "remaining" to those that were not reset.
reset_hung() {
  remaining=$1
  if [ "$HUNG" != reset ] || [ -z "$1" ]; then return 0; fi
  ended=$(end_connections "$1")
  [ -n "$ended" ] || return 0
  note "reset $(describe_connections "$ended"), opened before the clamp"
  changed=yes
  remaining=$(printf '%s\n\n%s\n' "$ended" "$1" | awk '
    $0 == "" { past_ended = 1; next }
    !past_ended { ended[$0]; next }
    !($0 in ended)')
}
