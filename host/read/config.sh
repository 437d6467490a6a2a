# shellcheck shell=dash
# K3s's config file and its drop-ins, for a K3s that is told to read them from another place.
# Needs: CONFIG
# Sets: nothing

print_files "$CONFIG" "$CONFIG".d/* "$CONFIG".d/.[!.]*
