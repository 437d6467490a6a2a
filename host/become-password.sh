# shellcheck shell=sh
# Giving sudo a password. Only a login that has one is sent this, since every command is stored in the stack's state.
# Needs: BECOME_PASSWORD
# Sets: nothing

is_sudo_rs() { case $(sudo --version 2>&1 </dev/null) in sudo-rs*) ;; *) false ;; esac }

sudo_knowing_password() {
  if is_sudo_rs; then
    try_password_once && with_password "$@"
  elif sudo -k -n sh -c : </dev/null 2>/dev/null; then
    LC_ALL=C sudo -n "$@"
  else
    with_password "$@"
  fi
}

# The password has a pipe to itself, so a wrong one is tried once, and no line of a script is taken for another.
# Whether or not sudo has read that pipe, root's shell leaves it unread, and gives the command this shell's input.
# sudo closes other descriptors, which is why it is found through /proc. -k neither uses nor leaves a cached login.
with_password() {
  read -r shell _ </proc/self/stat
  {
    # shellcheck disable=SC2016
    printf '%s\n' "$BECOME_PASSWORD" |
      LC_ALL=C sudo -k -S -p '' sh -c 'exec "$@" <"$0"' "/proc/$shell/fd/3" "$@"
  } 3<&0
}

# sudo-rs takes the end of its input for more wrong passwords, and in some versions -n for one too. faillock counts them.
# So its input is opened for writing as well, which keeps it from ending, and sudo-rs is killed if it asks again.
try_password_once() {
  # shellcheck disable=SC2016
  printf '%s\n' "$BECOME_PASSWORD" |
    LC_ALL=C sh -c 'echo $$; exec sudo -k -S -p "$0" sh -c "echo @accepted" 0<>/proc/self/fd/0' '@asked
' 2>&1 | stop_at_second_prompt
}

# Reads sudo's process id, and then all that it prints. Succeeds if its command ran.
stop_at_second_prompt() {
  read -r sudo_pid
  asked='' said=''
  while IFS= read -r line; do
    case $line in
      *@accepted) return 0 ;;
      *@asked)
        if [ -n "$asked" ]; then kill -KILL "$sudo_pid" && break; fi
        asked=yes
        ;;
      *) said="$said${line#"] Password: "}
" ;;
    esac
  done
  printf '%s' "${said:-sudo: it asks for more than a password}" >&2
  return 1
}
