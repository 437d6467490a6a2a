#!/bin/sh
# Builds the root file system that every lab machine starts from. Usage: image.sh FOLDER
set -eu
root=$1
packages=systemd,systemd-sysv,dbus,openssh-server,sudo,iproute2,iptables,nftables
packages=$packages,containernetworking-plugins,busybox,procps,iputils-ping,ethtool,ca-certificates
packages=$packages,python3 # For Ansible, in the benchmark.
debootstrap --variant=minbase --include="$packages" bookworm "$root"

chroot "$root" useradd --create-home --shell /bin/sh ops
echo 'ops ALL=(ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/ops"
for unit in apt-daily.timer apt-daily-upgrade.timer e2scrub_all.timer e2scrub_reap.service fstrim.timer \
  dpkg-db-backup.timer console-getty.service getty-static.service systemd-logind.service nftables.service; do
  ln -sf /dev/null "$root/etc/systemd/system/$unit"
done
rm -rf "$root"/etc/ssh/ssh_host_* "$root"/var/cache/apt/archives/*.deb "$root/var/log/journal"
: >"$root/etc/machine-id"
: >"$root/etc/resolv.conf"
: >"$root/etc/apt/sources.list"
