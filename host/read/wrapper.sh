# shellcheck shell=dash
# For a K3s that its unit starts through another program: the programs of both processes, and the wrapper's text.
# Needs: K3S_PID MAIN_PID WRAPPER
# Sets: nothing

section k3s-executable
readlink "/proc/$K3S_PID/exe"
section main-executable
readlink "/proc/$MAIN_PID/exe"
section wrapper
head -c 9999 "$WRAPPER" | tr -cd '[:print:]\t\n'
