# shellcheck shell=dash
# The MTU of the running Flannel. Its CNI plugin reads subnet.env for each new pod, and K3s writes that file only as it
# starts. So to change the file and the device together gives what a restart would.
# Needs: SUBNET_ENV k3s_state
# Sets: changed protected_pods

# What the running Flannel gives to new pods. Prints nothing if it has not started.
running_mtu() {
  local name value
  [ -f "$SUBNET_ENV" ] || return 0
  while IFS='=' read -r name value; do
    if [ "$name" = FLANNEL_MTU ]; then echo "$value"; fi
  done <"$SUBNET_ENV"
}

# Prints "-" if there is no flannel.1.
device_mtu() {
  local mtu=-
  if [ -d /sys/class/net/flannel.1 ]; then read -r mtu </sys/class/net/flannel.1/mtu || mtu=-; fi
  echo "$mtu"
}

# flannel.1 goes with its parent, as when tailscaled restarts, and only a restart of K3s brings it back.
flannel_runs() { [ "$k3s_state" = active ] && [ -n "$(running_mtu)" ] && [ -d /sys/class/net/flannel.1 ]; }

# protect_all_pods MTU: remembers them, so that the pod-mtu step need not look at their connections again.
protect_all_pods() {
  local pods
  pods=$(list_bridge_pods)
  protect_pods "$1" "$pods"
  protected_pods=$(veths_of "$pods")
}

# Flannel reuses flannel.1 with its old MTU. cni0 follows its smallest port by itself, and would stop if it were set.
set_device_mtu() {
  set_ipv6_device_mtu "$1" || return 1
  [ "$(device_mtu)" != "$1" ] || return 0
  ip link set flannel.1 mtu "$1" && changed=yes
}

# A dual-stack cluster has a second device, which one value serves too.
# Its header is 20 bytes longer, so the kernel has capped it by that much where pods have all that the link allows.
set_ipv6_device_mtu() {
  [ -d /sys/class/net/flannel-v6.1 ] || return 0
  ip link set flannel-v6.1 mtu "$1" 2>/dev/null || { [ "$1" -ge 1300 ] && ip link set flannel-v6.1 mtu $(($1 - 20)); }
}

# set_running_mtu MTU: fails, with subnet.env as it was, if the device refuses.
set_running_mtu() {
  local edited
  protect_all_pods "$1"
  set_device_mtu "$1" || return 1
  edited=$(sed "s/^FLANNEL_MTU=.*/FLANNEL_MTU=$1/" "$SUBNET_ENV") || return 1
  write_if_changed "$SUBNET_ENV" "$edited"
}

# raise_device_mtu MTU: for when pods get that MTU at K3s's next start. Until then, a larger device harms none of them.
raise_device_mtu() {
  [ -d /sys/class/net/flannel.1 ] || return 0
  if [ -z "$1" ]; then
    note "the earlier MTU of flannel.1 is unknown. Reboot the node, so that Flannel recreates the device"
  elif [ "$(device_mtu)" -lt "$1" ] && ! { ip link set flannel.1 mtu "$1" && set_ipv6_device_mtu "$1"; }; then
    note "flannel.1 could not be set to MTU $1. Reboot the node, so that Flannel recreates the device"
  fi
}
