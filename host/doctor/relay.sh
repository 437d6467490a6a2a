# shellcheck shell=dash
# Opens a TCP connection from a node, or from a pod's network, and joins it to standard input and output.
# TLS and the service's protocol are spoken by the other end of the SSH session, so no password is ever on the node.
# NAMESPACE names the pod's network. ADDRESS is empty if TARGET has yet to be looked up, and MSS unless it is to be lowered.
# Reports on standard error, in lines that start with @. It follows resolve.sh and small-segments.sh.
# Needs: TARGET ADDRESS PORT NAMESPACE MSS SECONDS_TO_CONNECT
# Sets: address

export LC_ALL=C

report() { echo "@$*" >&2; }
pod_ip() { ip ${NAMESPACE:+-n "$NAMESPACE"} "$@"; }

# An entry that has been flushed stays listed, with no MTU.
learned_mtus() { pod_ip "$family" route show cache | grep ' mtu '; }

# nc would wait for the server to close, which the black hole holds back. So it is fed through a pipe, and ended with it.
feed() {
  if ! pipe=$(mktemp -u) || ! mkfifo -m 600 "$pipe"; then inside "$NAMESPACE" "$@"; fi
  # shellcheck disable=SC2016
  inside "$NAMESPACE" sh -c 'exec 4<&0
    { dd bs=65536 <&4; kill $$; } >"$0" 2>/dev/null &
    exec <"$0" 4<&-
    rm "$0"
    exec "$@"' "$pipe" "$@"
}

# For bash, with the socket on descriptor 3. The sending half keeps the socket until this script has described it.
# The receiving half is dd too, because the cat of uutils 0.8 holds a reply back until more arrives.
# shellcheck disable=SC2016
join_socket='exec 4<&0
  echo @open >&2
  { dd bs=65536 <&4 >&3; kill $$; while kill -0 $PPID; do sleep 0.1; done; } >/dev/null 2>&1 &
  exec dd bs=65536 <&3 2>/dev/null'

connect() {
  if [ -n "$MSS" ]; then
    if command -v bash >/dev/null; then with_small_segments bash -c "exec 3<&\$SOCKET; $join_socket"; fi
  elif command -v bash >/dev/null; then
    inside "$NAMESPACE" bash -c "exec 3<>\"/dev/tcp/\$1/\$2\" || exit; $join_socket" - "$address" "$PORT"
  elif command -v nc >/dev/null; then
    feed nc "$address" "$PORT"
  # Not every busybox has nc. The one that comes with K3s does not.
  elif busybox --list 2>/dev/null | grep -qx nc; then
    feed busybox nc "$address" "$PORT"
  fi
  report no-relay
}

# describe TEXT SS_ARGUMENT...: the kernel's account, on one line, of the socket to the target whose entry has that text.
describe() {
  local text="$1"
  shift
  ss ${NAMESPACE:+-N "$NAMESPACE"} -Htino "$@" dst "[$address]:$PORT" |
    awk -v text="$text" 'entry { print entry, $0; found = 1; exit } index($0, text) { entry = $0 } END { exit !found }'
}
describe_open() { describe "$@" state connected exclude syn-sent exclude time-wait; }

address=${ADDRESS:-$(resolve "$NAMESPACE" "$TARGET" | awk '$1 == "address" { print $2; exit }')}
report address "$address"
[ -n "$address" ] || exit 0
case $address in *:*) family=-6 ;; *) family=-4 ;; esac
report route "$(ip -o route get "$address" 2>/dev/null)"
if [ -n "$NAMESPACE" ]; then
  report pod-route "$(pod_ip -o route get "$address" 2>/dev/null)"
  learned_before=$(learned_mtus)
fi

exec 5<&0
connect <&5 &
relay=$!
exec 5<&- 0<&-
attempts=0
until socket=$(describe_open "pid=$relay," -p); do
  attempts=$((attempts + 1))
  if [ ! -L "/proc/$relay/fd/1" ]; then
    # A server may say its piece and hang up before the first look.
    if wait "$relay"; then socket=$(describe_open '"bash",' -p); else report refused && exit 0; fi
    break
  elif [ "$attempts" -gt $((SECONDS_TO_CONNECT * 10)) ]; then
    report timeout "$(describe "pid=$relay," -p -a)"
    kill "$relay"
    exit 0
  fi
  sleep 0.1
done
report connected "$socket"
wait "$relay"
[ -z "$socket" ] || report ended "$(describe_open "$(echo "$socket" | awk '{ print $4 }') ")"

# A large request can teach the pod the path's MTU, which would hide the black hole for ten minutes.
# The kernel forgets only all that it has learned, so that is done only for a pod that had learned nothing before.
if [ -n "$NAMESPACE" ] && [ -z "$learned_before" ] && [ -n "$(learned_mtus)" ]; then
  pod_ip "$family" route flush cache
fi
