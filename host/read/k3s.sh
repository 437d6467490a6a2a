# shellcheck shell=dash
# K3s's unit and process.
# Needs: k3s_unit k3s_state k3s_role k3s_program k3s_pid unit_properties
# Sets: nothing

find_k3s
if [ -n "$k3s_unit" ]; then
  section k3s
  printf '%s\n' "$k3s_unit" "$k3s_state" "$k3s_role" "$k3s_program" "$k3s_pid"
  section unit
  printf '%s\n' "$unit_properties"
  # shellcheck disable=SC2046
  print_files $(environment_files)
fi
if [ -n "$k3s_pid" ]; then
  section arguments
  tr '\0\n' '\n ' <"/proc/$k3s_pid/cmdline"
  section variables
  tr '\0\n' '\n ' <"/proc/$k3s_pid/environ"
fi
