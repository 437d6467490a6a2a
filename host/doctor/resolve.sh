# shellcheck shell=dash
# Looks a name up as the node or one of its pods would. Nothing here changes anything.
# Needs: nothing
# Sets: nothing

# inside NAMESPACE COMMAND...: runs it in place of this shell, in a pod's network. An empty NAMESPACE is the node's own.
inside() {
  local namespace="$1"
  shift
  if [ -n "$namespace" ]; then exec ip netns exec "$namespace" "$@"; else exec "$@"; fi
}

# copy_from_pod NAMESPACE FILE: prints the file as the pod's containers see it. The pause container may lack it.
copy_from_pod() {
  local process
  for process in $(ip netns pids "$1"); do
    if [ -f "/proc/$process/root$2" ] && head -c 1000000 "/proc/$process/root$2"; then return 0; fi
  done
  return 1
}

# The pod's files are laid over the node's, in a mount namespace that ends with the command.
# The node's own nsswitch.conf would ask systemd-resolved or nscd, which a pod cannot do.
look_up_in_pod() {
  local namespace="$1" name="$2" folder
  folder=$(mktemp -d) || return 1
  if copy_from_pod "$namespace" /etc/resolv.conf >"$folder/resolv.conf"; then
    copy_from_pod "$namespace" /etc/hosts >"$folder/hosts"
    grep '^nameserver' "$folder/resolv.conf"
    # shellcheck disable=SC2016
    (inside "$namespace" sh -c 'mount --bind "$1/resolv.conf" /etc/resolv.conf && mount --bind "$1/hosts" /etc/hosts &&
      timeout 5 getent -s "hosts:files dns" ahosts "$2"' - "$folder" "$name")
  else
    (inside "$namespace" timeout 5 getent ahosts "$name")
  fi
  rm -r "$folder"
}

# resolve NAMESPACE NAME: prints "nameserver ADDRESS" for each of a pod's, and "address ADDRESS" for each answer, in the
# order in which a client tries them. An IPv6 address with no route is left out, since no client would use it.
resolve() {
  local namespace="$1" name="$2" first second
  if [ -n "$namespace" ]; then look_up_in_pod "$namespace" "$name"; else timeout 5 getent ahosts "$name"; fi |
    while read -r first second _; do
      case $first:$second in
        nameserver:*) echo "nameserver $second" ;;
        *:*:STREAM) if ip ${namespace:+-n "$namespace"} route get "$first" >/dev/null; then echo "address $first"; fi ;;
        *:STREAM) echo "address $first" ;;
      esac
    done
} 2>/dev/null </dev/null
