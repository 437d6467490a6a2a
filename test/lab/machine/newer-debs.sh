#!/bin/sh
# Unpacks a package of a newer Debian release, with its libraries, to run from PREFIX on a machine of the lab's release.
# Usage: newer-debs.sh FOLDER PREFIX SUITE PACKAGE PROGRAM
set -eu
folder=$1 prefix=$2 suite=$3 package=$4 program=$5
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/none" "$work/archives/partial"
: >"$work/status"
echo "deb [target=Packages signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian $suite main" >"$work/sources.list"

apt() {
  apt-get -o Dir::Etc::SourceList="$work/sources.list" -o Dir::Etc::SourceParts="$work/none" \
    -o Dir::State::Lists="$work/lists" -o Dir::State::status="$work/status" \
    -o Dir::Cache="$work" -o Dir::Cache::archives="$work/archives" -o APT::Sandbox::User=root "$@"
}
apt update
apt install --download-only --yes --no-install-recommends "$package"
for archive in "$work"/archives/*.deb; do dpkg-deb --extract "$archive" "$folder"; done
rm -rf "${folder:?}/usr/share"

# A setuid program ignores LD_LIBRARY_PATH, so the newer C library is named in the program itself.
cd "$folder"
loader=$(echo usr/lib/*-linux-gnu/ld-linux-*)
patchelf --set-interpreter "$prefix/$loader" "$program"
patchelf --force-rpath --set-rpath "$prefix/$(dirname "$loader")" "$program"
