#!/bin/sh
# Boots a machine on an overlay of the image. Run it in a mount namespace of its own:
# every mount then ends with the machine. Usage: boot.sh HOST_FOLDER IMAGE NSPAWN_OPTION...
set -eu
folder=$1 image=$2
shift 2
mount -t overlay overlay -o "lowerdir=$image,upperdir=$folder/files,workdir=$folder/work" "$folder/root"
mount -t tmpfs tmpfs /run
# Where both cgroup versions are mounted, show nspawn only the second.
if [ -d /sys/fs/cgroup/unified ]; then mount --bind /sys/fs/cgroup/unified /sys/fs/cgroup; fi
# Only the machine's own network settings are writable in /proc/sys.
export SYSTEMD_NSPAWN_API_VFS_WRITABLE=network
exec systemd-nspawn --quiet --boot --register=no --keep-unit --console=pipe --capability=CAP_NET_ADMIN \
  --resolv-conf=off --timezone=off --link-journal=no --directory="$folder/root" "$@"
