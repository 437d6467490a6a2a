#!/bin/sh
# Gives one of this machine's programs the lab's names, certificate authority and home folder.
# Run it in a mount namespace of its own. Usage: view.sh LAB_FOLDER COMMAND...
set -eu
mount --no-mtab --bind "$1/etc/hosts" /etc/hosts
mount --no-mtab --bind "$1/etc/passwd" /etc/passwd
mount --no-mtab --bind "$1/etc/nsswitch.conf" /etc/nsswitch.conf
mount --no-mtab --bind "$1/etc/certs" /etc/ssl/certs
shift
exec "$@"
