# shellcheck shell=sh
# A router's user data, which runs on its first boot only. What has to happen at every boot goes into units.
# Needs: ROUTER_PROGRAM ROUTER_SERVICE SWAP CLAMP_RULES CLAMP_TICK
# Sets: CLAMP_PROGRAM
set -eu

write_file /etc/k3s-tailnet/router.sh "$ROUTER_PROGRAM"
trap '[ $? = 0 ] || sh /etc/k3s-tailnet/router.sh "its set-up stopped at $step"' EXIT

step='installing Tailscale'
if [ -n "${SWAP:-}" ]; then
  (umask 077 && fallocate --length "$SWAP" /swapfile && mkswap /swapfile && swapon /swapfile) || :
fi
# At first boot, dnf races the SSM agent for the package database.
retry dnf config-manager --add-repo https://pkgs.tailscale.com/stable/amazon-linux/2023/tailscale.repo
retry dnf install --assumeyes tailscale iptables-nft ethtool

step='the clamp'
write_file /etc/sysctl.d/99-k3s-tailnet.conf 'net.ipv4.ip_forward = 1'
sysctl --quiet --load /etc/sysctl.d/99-k3s-tailnet.conf
eval "$CLAMP_RULES"
CLAMP_PROGRAM=$CLAMP_RULES$CLAMP_TICK
find_firewall
install_clamp

step='starting its services'
write_file /etc/systemd/system/tailnet-subnet-router.service "$ROUTER_SERVICE"
systemctl enable --now tailscaled.service tailnet-subnet-router.service
