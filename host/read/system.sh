# shellcheck shell=dash
# The machine, and the files that K3s and k3s-tailnet keep at fixed paths.
# Needs: K3S_CONFIG FLANNEL_FILE DROP_IN SUBNET_ENV STATE FOUND PROVEN LASTING SHARED
# Sets: nothing

section missing
for tool in ip ss awk flock sha256sum; do command -v "$tool" >/dev/null || echo "$tool"; done
if [ ! -d /run/systemd/system ]; then
  section init
  cat /proc/1/comm
fi
section user
id -u
section hostname
read -r hostname </proc/sys/kernel/hostname && echo "$hostname"
section login
login_address

# Before the files themselves, so that an edit in between makes the plan out of date.
for phase in join clamp flannel; do
  section "digests $phase"
  phase_digests "$phase"
done
print_files "$K3S_CONFIG" "$K3S_CONFIG".d/* "$K3S_CONFIG".d/.[!.]* /etc/rancher/node/id "$FLANNEL_FILE" "$SUBNET_ENV" \
  "$STATE"/join.* "$STATE"/clamp.* "$STATE"/flannel.* "$STATE"/*-routes "$FOUND"/* "$PROVEN/invocation" \
  /etc/k3s-tailnet/clamp.* /etc/systemd/system/tailnet-mss-clamp.* /etc/systemd/system/k3s-tailnet-clamp.*
if [ -d "$FOUND" ]; then section found; fi
if is_wanted_by pod; then
  section cluster-clamp
  cat "$SHARED/pod"
fi

set --
for folder in $LASTING; do
  for program in "$folder"/program-*.sh; do [ ! -f "$program" ] || set -- "$@" "$program"; done
done
if [ $# -gt 0 ]; then
  section programs
  digests "$@"
  section program-versions
  grep -h -m 1 '^# Program version' "$@"
fi

# Each folder that could not be written, or made.
section read-only
for folder in /etc/k3s-tailnet /etc/systemd/system "$STATE" "${FLANNEL_FILE%/*}" "${DROP_IN%/*}"; do
  nearest=$folder
  while [ ! -e "${nearest:-/}" ]; do nearest=${nearest%/*}; done
  [ -w "${nearest:-/}" ] || echo "$folder"
done
if [ -L "$FLANNEL_FILE" ] && [ -f "$FLANNEL_FILE" ] && [ ! -w "$(dirname "$(readlink -f "$FLANNEL_FILE")")" ]; then
  echo "$FLANNEL_FILE"
fi
