# shellcheck shell=sh
# Where the login that runs this script comes from. Nothing here changes anything.
# Needs: nothing
# Sets: nothing

# sudo drops SSH_CONNECTION, so it is read from the nearest parent process that has it. Prints nothing if none has, as
# under Tailscale SSH, whose logins come from the tailnet's own addresses.
login_address() {
  process=$$
  while [ "${process:-0}" -gt 1 ]; do
    client=$(tr '\0' '\n' <"/proc/$process/environ" | sed -n 's/^SSH_CONNECTION=\([^ %]*\).*/\1/p')
    if [ -n "$client" ]; then
      echo "${client#::ffff:}"
      return
    fi
    process=$(sed -n 's/^PPid:[[:space:]]*//p' "/proc/$process/status")
  done 2>/dev/null
}
