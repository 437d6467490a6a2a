#!/bin/bash
# Prints what Redis knows of this connection, and then its raw replies to a command and to QUIT.
# Usage: ask-cache.sh ADDRESS COMMAND
set -eu
exec 3<>"/dev/tcp/$1/6379"
printf 'CLIENT INFO\r\n' >&3
{ read -r _ && read -r client && read -r _; } <&3
echo "$client"
printf '%s\r\nQUIT\r\n' "$2" >&3
exec cat <&3
