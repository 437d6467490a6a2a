# shellcheck shell=dash
# Where the login that runs this script comes from. Nothing here changes anything.
# Needs: nothing
# Sets: nothing

# sudo drops SSH_CONNECTION, so it is read from the nearest parent process that has it. Prints nothing if none has, as
# under Tailscale SSH, whose logins come from the tailnet's own addresses.
login_address() {
  local process="$$" environments='' name value
  while [ "$process" -gt 1 ]; do
    environments="$environments /proc/$process/environ"
    while read -r name value && [ "$name" != PPid: ]; do :; done <"/proc/$process/status" || break
    process=${value:-0}
  done 2>/dev/null
  # shellcheck disable=SC2086
  cat $environments 2>/dev/null | tr '\0' '\n' | sed -n '/^SSH_CONNECTION=/ { s/^[^=]*=\(::ffff:\)*//; s/[ %].*//p; q; }'
}
