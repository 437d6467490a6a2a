#!/bin/sh
# Joins a cgroup, so that the lab can find and end this process, and then becomes the command.
# Usage: enter.sh CGROUP COMMAND...
set -eu
echo $$ >"$1/cgroup.procs"
shift
exec "$@"
