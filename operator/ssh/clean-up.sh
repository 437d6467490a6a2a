# shellcheck shell=sh
# Runs on the operator's machine, for scratch.ts: removes the folder $1 when the process that holds its input has ended.

trap '' HUP INT QUIT TERM
read -r _
rm -rf "$1"
