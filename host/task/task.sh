# shellcheck shell=dash
# Runs a NodeTask's scripts. Usage: apply|remove
# TASK_EXPORTS sets the user's variables and secrets. TASK_SECRETS has the secrets' values, to keep them out of an error.
# Needs: TASK_NODE TASK_OWNER TASK_ID TASK_CHECK TASK_APPLY TASK_REMOVE TASK_EXPORTS TASK_SECRETS
# Sets: nothing

set -eu
# A dropped connection must not stop the work half way.
trap '' HUP PIPE
PATH=$PATH:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
task_marks=/var/lib/k3s-tailnet/tasks
task_folder=$(mktemp -d /run/k3s-tailnet-task.XXXXXX)
trap 'rm -rf "$task_folder"' EXIT

# run_script TEXT: under `sh -e`, or the program that its first line names. It gets no input.
run_script() {
  local program='sh -e'
  printf '%s\n' "$1" >"$task_folder/script"
  case $1 in '#!'*) program=$(sed -n '1s/^#!//p' "$task_folder/script") ;; esac
  # shellcheck disable=SC2086
  (trap - HUP PIPE && cd / && umask 022 && eval "$TASK_EXPORTS" && exec $program "$task_folder/script") \
    >"$task_folder/output" 2>&1 </dev/null
}

# Each line of a secret is hidden by itself.
fail_with_output() {
  echo "$TASK_NODE: $1 Its last output:" >&2
  printf '%s\n' "$TASK_SECRETS" >"$task_folder/secrets"
  tail -n 20 "$task_folder/output" | awk '
    NR == FNR { if ($0 != "") secrets[++count] = $0; next }
    {
      for (i = 1; i <= count; i++) {
        for (rest = $0; at = index(rest, secrets[i]); rest = substr(rest, at + length(secrets[i])))
          shown = shown substr(rest, 1, at - 1) "[secret]"
        $0 = shown rest; shown = ""
      }
      print "  " $0
    }' "$task_folder/secrets" - >&2
  exit 1
}

# After a rename, Pulumi creates the new resource and only then deletes the old one. The mark tells that late delete
# that the work is no longer its own. TASK_ID follows from the removal and the variables, which a rename leaves alone.
claim() {
  local mark
  for mark in "$task_marks"/*; do
    if [ -f "$mark" ] && [ "$(cat "$mark")" = "$TASK_OWNER" ]; then rm "$mark"; fi
  done
  if [ -z "$TASK_REMOVE" ]; then drop_marks_folder && return 0; fi
  mkdir -p "$task_marks"
  printf '%s\n' "$TASK_OWNER" >"$task_marks/$TASK_ID"
}

drop_marks_folder() { rmdir "$task_marks" "${task_marks%/*}" 2>/dev/null || :; }

apply() {
  local status=ok
  if [ -z "$TASK_CHECK" ] || ! run_script "$TASK_CHECK"; then
    run_script "$TASK_APPLY" || fail_with_output "apply ended with status $?."
    [ -z "$TASK_CHECK" ] || run_script "$TASK_CHECK" || fail_with_output 'check still fails after apply.'
    status=changed
  fi
  claim
  echo "result: $status - -"
}

remove() {
  [ "$(cat "$task_marks/$TASK_ID" 2>/dev/null)" = "$TASK_OWNER" ] || return 0
  run_script "$TASK_REMOVE" || fail_with_output "remove ended with status $?."
  rm -f "$task_marks/$TASK_ID"
  drop_marks_folder
}

case $1 in
  apply) apply ;;
  remove) remove ;;
esac
