#!/bin/sh
# Runs k3s-tailnet with --prometheus, and puts the gauges where node_exporter's textfile collector reads them.
# Usage: write-gauges.sh FILE check|doctor ARGUMENT...
set -eu
file=$1
shift
status=0
k3s-tailnet "$@" --prometheus >"$file.new" || status=$?
# 2 and 4 are findings, which the gauges hold. After any other failure the old file stays, and its age raises an alert.
case $status in
  0 | 2 | 4) mv "$file.new" "$file" ;;
  *) rm -f "$file.new" && exit "$status" ;;
esac
