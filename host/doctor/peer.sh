# shellcheck shell=dash
# The route to ADDRESS, and whether Tailscale reaches the device that serves it. With FAILED, also why it may not.
# Needs: ADDRESS INTERFACE FAILED
# Sets: nothing

route=$(ip -oneline route get "$ADDRESS")
section route
echo "$route"
if [ -n "$FAILED" ]; then
  # An unsigned peer is missing from `tailscale status`, and shows only here.
  section lock
  tailscale lock status --json
  # A peer whose policy drops a new connection says so, and tailscaled logs that.
  section clock
  date +%s.%N
  section rejections
  journalctl --quiet --no-pager --since=-5min --output=short-unix _COMM=tailscaled | grep -F 'open-conn-track: flow'
fi
case $route in *" dev $INTERFACE "*)
  section ping
  tailscale ping -c 3 --timeout 1s "$ADDRESS"
  ;;
esac
