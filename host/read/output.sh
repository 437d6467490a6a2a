# shellcheck shell=dash
# How the files in this folder print what they find. They change nothing, and core/facts/ reads what they print.
# That holds K3s's config files, tokens too, so it is never stored or shown.
# Each title follows MARK, a random word, since a pod can put any text in the description of its own devices.
# Needs: MARK
# Sets: nothing

cd / || exit

section() { printf '\n%s %s\n' "$MARK" "$*"; }

# print_files FILE...: a section for each that exists. One process prints them all.
print_files() {
  local file
  for file; do
    shift
    if [ ! -f "$file" ]; then continue; elif [ -s "$file" ]; then set -- "$@" "$file"; else section "file $file"; fi
  done
  [ $# = 0 ] || awk -v mark="$MARK" 'FNR == 1 { printf "\n%s file %s\n", mark, FILENAME } { print }' "$@" || section unreadable
}
