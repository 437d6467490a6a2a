# shellcheck shell=sh
# Writing files so that a reader sees the old content or the new, and never a part.
# Needs: nothing
# Sets: PATH LC_ALL

PATH=$PATH:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
export LC_ALL=C
umask 022

# real_file FILE: the file that a link leads to, or else the name as it is.
real_file() { if [ -L "$1" ] && [ -f "$1" ]; then readlink -f "$1"; else printf '%s\n' "$1"; fi; }

# put FILE TEXT: fails if there was nothing to do. A link stays a link, and a file keeps its mode and owner.
# K3s ignores the temporary name, which does not end in .yaml.
put() {
  if [ -f "$1" ] && [ "$(cat "$1")" = "$2" ]; then return 1; fi
  [ -d "${1%/*}" ] || mkdir -p "${1%/*}"
  if [ -L "$1" ]; then set -- "$(real_file "$1")" "$2"; fi
  if { [ ! -f "$1" ] || cp -fp "$1" "$1.new"; } && printf '%s\n' "$2" >"$1.new"; then
    sync "$1.new" 2>/dev/null || :
    if mv -f "$1.new" "$1"; then return 0; fi
  fi
  rm -f "$1.new"
  echo "Cannot write $1." >&2
  exit 1
}
