#!/bin/sh
# A stand-in for sleep. A router counts its patience in pauses, so they take as long as in AWS: the work that it waits
# for is no faster here. A test that wants a wait to end creates /opt/lab/skip-pauses/SECONDS.
case $1 in
  *[!0-9]*) exec /bin/sleep "$@" ;;
  # The pause between a running router's looks at its health, which counts towards no limit.
  10) exec /bin/sleep 2 ;;
esac
half_seconds=$(($1 * 2))
while [ "$half_seconds" -gt 0 ] && [ ! -e "/opt/lab/skip-pauses/$1" ]; do
  /bin/sleep 0.5
  half_seconds=$((half_seconds - 1))
done
