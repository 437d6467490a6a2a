#!/bin/sh
# Unpacks Debian's containerd and runc, and gathers the files of the pods' image. No package's script runs.
# Run it in a mount namespace of its own. Usage: runtime.sh IMAGE FOLDER
set -eu
image=$1 folder=$2
scratch=$folder/scratch
root=$scratch/root tools=$scratch/tools
mkdir -p "$folder/bin" "$scratch/debs" "$scratch/files" "$scratch/work" "$root"
sh "$(dirname "$0")/../machine/debs.sh" "$image" "$scratch/debs" containerd runc redis-tools

mount -t overlay overlay -o "lowerdir=$image,upperdir=$scratch/files,workdir=$scratch/work" "$root"
for deb in "$scratch"/debs/*.deb; do
  dpkg-deb --fsys-tarfile "$deb" | tar --extract --keep-directory-symlink --directory "$root"
done
for program in bin/containerd bin/containerd-shim-runc-v2 bin/ctr sbin/runc; do
  cp "$root/usr/$program" "$folder/bin"
done

mkdir -p "$tools/bin" "$tools/etc" "$tools/root"
mkdir -m 1777 "$tools/tmp"
printf 'root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n' >"$tools/etc/passwd"
cp "$root/usr/bin/busybox" "$root/usr/bin/redis-cli" "$tools/bin"
for applet in $(chroot "$root" busybox --list); do
  [ "$applet" = busybox ] || ln -s busybox "$tools/bin/$applet"
done
# As in the image that the clamp's DaemonSet asks for: iptables in both backends, and nft.
firewalls='/usr/sbin/xtables-nft-multi /usr/sbin/xtables-legacy-multi /usr/sbin/nft'
for program in $firewalls; do cp "$root$program" "$tools/bin"; done
for name in iptables ip6tables; do
  for ending in '' -save -restore; do
    ln -s xtables-nft-multi "$tools/bin/$name-nft$ending"
    ln -s xtables-legacy-multi "$tools/bin/$name-legacy$ending"
  done
done
(cd "$root" && cp -a --parents usr/lib/*/xtables etc/protocols "$tools")
# shellcheck disable=SC2086
libraries=$(chroot "$root" ldd /usr/bin/busybox /usr/bin/redis-cli $firewalls | grep -o '/lib[^ ]*' | sort -u)
libraries="$libraries $(cd "$root" && echo lib/*/libm.so.6 | sed 's|^|/|')"
for library in $libraries; do
  mkdir -p "$tools${library%/*}"
  chroot "$root" cat "$library" >"$tools$library"
  chmod 755 "$tools$library"
done
tar --create --file "$folder/tools.tar" --directory "$tools" .

umount "$root"
rm -r "$scratch"
