# shellcheck shell=dash
# Writing files so that a reader sees the old content or the new, and never a part.
# Needs: nothing
# Sets: PATH LC_ALL changed

PATH=$PATH:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
export LC_ALL=C
umask 022

# has_text FILE TEXT
has_text() { [ -f "$1" ] && [ "$(cat "$1")" = "$2" ]; }

# write_file FILE TEXT: a link stays a link, and a file keeps its mode and owner.
# K3s ignores the temporary name, which does not end in .yaml.
write_file() {
  local file="$1" text="$2"
  if has_text "$file" "$text"; then return 0; fi
  if [ -L "$file" ] && [ -f "$file" ]; then file=$(readlink -f "$file"); fi
  [ -d "${file%/*}" ] || mkdir -p "${file%/*}" || :
  if { [ ! -f "$file" ] || cp -fp "$file" "$file.new"; } && printf '%s\n' "$text" >"$file.new"; then
    sync "$file.new" 2>/dev/null || :
    if mv -f "$file.new" "$file"; then return 0; fi
  fi
  rm -f "$file.new"
  echo "Cannot write $file." >&2
  exit 1
}

# write_if_changed FILE TEXT: the same, for a file whose change the recap counts.
write_if_changed() {
  if has_text "$1" "$2"; then return 0; fi
  write_file "$1" "$2"
  changed=yes
}
