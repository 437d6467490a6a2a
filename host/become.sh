# shellcheck shell=sh
# Becoming root. This runs as the user who logged in, and every other script is started through it.
# BECOME=no turns it off. BECOME_PASSWORD is sudo's password, if there is one, and become-password.sh is then sent too.
# Needs: BECOME BECOME_PASSWORD
# Sets: nothing

has() { command -v "$1" >/dev/null; }

# as_root COMMAND...: standard input, output and the exit code are the command's.
as_root() {
  if [ "${BECOME:-}" = no ] || [ "$(id -u)" = 0 ]; then
    "$@"
  elif has doas && doas -n true </dev/null 2>/dev/null; then
    doas -n "$@"
  elif has doas && ! has sudo; then
    LC_ALL=C doas -n "$@"
  elif [ -n "${BECOME_PASSWORD:-}" ]; then
    sudo_knowing_password "$@"
  else
    LC_ALL=C sudo -n "$@"
  fi
}
