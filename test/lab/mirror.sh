#!/bin/sh
# Fills the lab's mirror, and prints the fingerprint of its signing key.
# Usage: mirror.sh FOLDER UNIT_FILE SYSTEM CODENAME VERSION...
set -eu
folder=$1 unit=$2 system=$3 codename=$4
shift 4
architecture=$(dpkg --print-architecture)
repository=$folder/public/$system
index=main/binary-$architecture/Packages
mkdir -p "$repository/pool" "$repository/dists/$codename/${index%/*}"
cd "$folder"

mkdir -p deb/DEBIAN deb/usr/bin deb/usr/lib/systemd/system
ln -s /opt/lab/bin/tailscale deb/usr/bin/tailscale
cp "$unit" deb/usr/lib/systemd/system/
chmod -R a+rX deb
for version; do
  printf '%s\n' 'Package: tailscale' "Version: $version" "Architecture: $architecture" \
    'Maintainer: The lab' 'Description: A link to the build in the lab' >deb/DEBIAN/control
  file=pool/tailscale_$version.deb
  dpkg-deb --build deb "$repository/$file" >/dev/null
  cat deb/DEBIAN/control
  printf 'Filename: %s\nSize: %s\nSHA256: %s\n\n' "$file" \
    "$(wc -c <"$repository/$file")" "$(sha256sum <"$repository/$file" | cut -c 1-64)"
done >"$repository/dists/$codename/$index"

mkdir -p tarball/systemd
ln -s /opt/lab/bin/tailscale /opt/lab/bin/tailscaled tarball/
sed 's|/opt/lab/bin/|/usr/sbin/|' "$unit" >tarball/systemd/tailscaled.service
echo 'FLAGS=""' >tarball/systemd/tailscaled.defaults
tarball=public/tailscale_$1_$architecture.tgz
tar -czf "$tarball" tarball
sha256sum <"$tarball" | cut -c 1-64 >"$tarball.sha256"

GNUPGHOME=$(mktemp -d)
export GNUPGHOME
trap 'gpgconf --kill gpg-agent; rm -rf "$GNUPGHOME"' EXIT
gpg --quiet --batch --passphrase '' --quick-generate-key 'The lab' ed25519 sign never
gpg --export >"$repository/$codename.noarmor.gpg"
cd "$repository/dists/$codename"
printf '%s\n' "Codename: $codename" 'Components: main' "Architectures: $architecture" "Date: $(date -Ru)" \
  'SHA256:' " $(sha256sum <"$index" | cut -c 1-64) $(wc -c <"$index") $index" | gpg --batch --clearsign >InRelease
gpg --with-colons --list-keys | awk -F : '$1 == "fpr" { print $10; exit }'
