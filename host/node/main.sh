# shellcheck shell=sh
# The end of the program that holds the phases. Usage: clamp apply|remove|fix|unfix, or flannel apply|remove|restore
# Needs: nothing
# Sets: action

action=$2
take_lock
find_k3s
read_settings
read_running_mtu
"$1_$2"
