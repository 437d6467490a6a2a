# shellcheck shell=sh
# Opens a TCP connection from a node, or from a pod's network, and joins it to standard input and output.
# TLS and the service's protocol are spoken by the other end of the SSH session, so no password is ever on the node.
# NAMESPACE names the pod's. Reports on standard error, in lines that start with @.
# Needs: TARGET PORT NAMESPACE SECONDS_TO_CONNECT
# Sets: nothing

report() { echo "@$*" >&2; }
inside() { if [ -n "$NAMESPACE" ]; then exec ip netns exec "$NAMESPACE" "$@"; else exec "$@"; fi; }

# A pod's own resolv.conf is laid over the node's in a mount namespace that ends with the command.
resolve() {
  process=$([ -z "$NAMESPACE" ] || ip netns pids "$NAMESPACE" | head -n 1)
  if [ -n "$process" ] && settings=$(mktemp) && cat "/proc/$process/root/etc/resolv.conf" >"$settings"; then
    # shellcheck disable=SC2016
    (inside sh -c 'mount --bind "$1" /etc/resolv.conf && timeout 3 getent ahostsv4 "$2"' - "$settings" "$TARGET")
  else
    timeout 3 getent ahostsv4 "$TARGET"
  fi
  rm -f "${settings:-}"
}

# nc would wait for the server to close, which the black hole holds back. So it is fed through a pipe, and ended with it.
feed() {
  if ! pipe=$(mktemp -u) || ! mkfifo -m 600 "$pipe"; then inside "$@"; fi
  # shellcheck disable=SC2016
  inside sh -c 'exec 4<&0
    { dd bs=1000 <&4; kill $$; } >"$0" 2>/dev/null &
    exec <"$0" 4<&-
    rm "$0"
    exec "$@"' "$pipe" "$@"
}

connect() {
  if command -v bash >/dev/null; then
    # The sending half keeps the socket until this script has described it. It writes in pieces that fit any tunnel.
    # The receiving half is dd too, because the cat of uutils 0.8 holds a reply back until more arrives.
    # shellcheck disable=SC2016
    inside bash -c 'exec 3<>"/dev/tcp/$1/$2" 4<&0 || exit
      echo @open >&2
      { dd bs=1000 <&4 >&3; kill $$; while kill -0 $PPID; do sleep 0.1; done; } >/dev/null 2>&1 &
      exec dd bs=65536 <&3 2>/dev/null' - "$address" "$PORT"
  fi
  if command -v nc >/dev/null; then feed nc "$address" "$PORT"; fi
  # Not every busybox has nc. The one that comes with K3s does not.
  if busybox --list 2>/dev/null | grep -qx nc; then feed busybox nc "$address" "$PORT"; fi
  report no-relay
}

# describe TEXT [OPTION]: the kernel's account, on one line, of the socket to the target whose entry has that text.
describe() {
  ss ${NAMESPACE:+-N "$NAMESPACE"} -Htino ${2:+"$2"} state connected exclude syn-sent exclude time-wait dst "$address:$PORT" |
    awk -v text="$1" 'entry { print entry, $0; found = 1; exit } index($0, text) { entry = $0 } END { exit !found }'
}

case $TARGET in
  *[!0-9.]*) address=$(resolve 2>/dev/null </dev/null | awk '{ print $1; exit }') ;;
  *) address=$TARGET ;;
esac
report address "$address"
[ -n "$address" ] || exit 0
report route "$(ip -o route get "$address" 2>/dev/null)"

exec 5<&0
connect <&5 &
relay=$!
exec 5<&- 0<&-
attempts=0
until socket=$(describe "pid=$relay," -p); do
  attempts=$((attempts + 1))
  if [ ! -L "/proc/$relay/fd/1" ]; then
    # A server may say its piece and hang up before the first look.
    if wait "$relay"; then socket=$(describe '"bash",' -p); else report refused && exit 0; fi
    break
  elif [ "$attempts" -gt $((SECONDS_TO_CONNECT * 10)) ]; then
    kill "$relay"
    report timeout
    exit 0
  fi
  sleep 0.1
done
report connected "$socket"
wait "$relay"
[ -z "$socket" ] || report ended "$(describe "$(echo "$socket" | awk '{ print $4 }') ")"
