#!/bin/sh
# A stand-in for the tailscale command in a lab of many nodes, where tailscale0 is an idle device.
case $1 in
  status) printf '{\n  "BackendState": "Running"\n}\n' ;;
  debug) printf '{\n\t"RouteAll": true\n}\n' ;;
  *) exit 1 ;;
esac
