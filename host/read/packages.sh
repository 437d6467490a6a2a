# shellcheck shell=dash
# What joining the tailnet needs to know: the system, its tools, and the settings that a new login must repeat.
# Needs: nothing
# Sets: nothing

section os-release
cat /etc/os-release
section machine
uname -m
section tools
for tool in apt-get dnf gpg tar curl wget /usr/lib/apt/apt-helper; do command -v "$tool" >/dev/null && echo "$tool"; done
# The rest of the settings may hold a key.
section login-settings
tailscale debug prefs | grep -E '^.?"(ControlURL|CorpDNS|RunSSH|Hostname|OperatorUser)"'
