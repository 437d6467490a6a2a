# shellcheck shell=sh
# Runs on the operator's machine, from a stack's state, with no program and no package: sends $1 and standard input
# to a node with ssh. Needs LOGIN, which is ssh's arguments as shell words; they may name $HOME and $scratch.
# LOGIN_FILE_0, LOGIN_FILE_1 ... become $scratch/0, $scratch/1 ...
# LOGIN_WITHOUT_KEY is tried if the login is refused, and LOGIN_WAIT_SECONDS is how long the node may be down.

unset input content
remote=$1
input=$(cat)
umask 077
scratch=$(mktemp -d "${TMPDIR:-/tmp}/k3s-tailnet-XXXXXX") || exit
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' HUP INT TERM
# SIGKILL runs no trap.
(trap '' HUP INT QUIT TERM && while [ -d "$scratch" ] && kill -0 $$; do sleep 1; done; rm -rf "$scratch") >/dev/null 2>&1 &

# On Linux each file loses its name before it is written, so the kernel frees it even if every process is killed.
# A shell has the descriptors 3 to 9 for that.
shell=''
if [ -r /proc/self/stat ]; then read -r shell _ </proc/self/stat; fi
count=0 content=''
while eval "content=\${LOGIN_FILE_$count:-}" && [ -n "$content" ]; do
  if [ -n "$shell" ] && [ "$count" -le 6 ]; then
    eval "exec $((count + 3))>\"\$scratch/$count\""
    rm "$scratch/$count"
    ln -s "/proc/$shell/fd/$((count + 3))" "$scratch/$count"
  fi
  printf '%s' "$content" >"$scratch/$count"
  unset "LOGIN_FILE_$count"
  count=$((count + 1))
done

said() { grep -Eq "$1" "$scratch/errors"; }

# Only a failure that comes before the command has started is tried again.
deadline=$(($(date +%s) + ${LOGIN_WAIT_SECONDS:-0})) tries=0 advice=''
while :; do
  eval "set -- $LOGIN"
  # shellcheck disable=SC2029
  printf '%s\n' "$input" | ssh "$@" "$remote" 2>"$scratch/errors"
  status=$?
  tries=$((tries + 1))
  if [ "$status" != 255 ]; then
    break
  elif said 'Host key verification failed'; then
    advice='Fix: check the new host key, and put it in known_hosts, or in hostKey with a pulumi up.'
    break
  elif said 'Permission denied \(|Too many authentication failures'; then
    # The key that the state names may have been replaced since.
    advice='Fix: make ssh log in to this node with no question, as with ssh-add, and run this again.'
    [ -n "${LOGIN_WITHOUT_KEY:-}" ] || break
    LOGIN=$LOGIN_WITHOUT_KEY LOGIN_WITHOUT_KEY=''
  elif said '^ssh: (connect to host|Could not resolve)|banner exchange|kex_exchange|^Connection (closed|reset) by'; then
    advice='Fix: start the node. If it is gone for good, list it in rollout.forget and run pulumi up.'
    # A busy jump host drops logins at random.
    if said kex_exchange && ! said 'stdio forwarding failed|^ssh: '; then most=6; else most=3; fi
    [ "$tries" -lt "$most" ] || [ "$(date +%s)" -lt "$deadline" ] || break
    sleep $((tries < 5 ? tries : 5))
  else
    advice=''
    break
  fi
done
cat "$scratch/errors" >&2
if [ "$status" = 255 ] && [ -n "$advice" ]; then echo "$advice" >&2; fi
exit "$status"
