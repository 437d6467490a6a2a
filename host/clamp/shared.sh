# shellcheck shell=dash
# A node's own unit and the DaemonSet's pod share one set of rules. Each keeps a file fresh for as long as it wants them.
# Needs: INTERFACE MSS
# Sets: SHARED

SHARED=/run/k3s-tailnet-clamp

# want_rules unit|pod
want_rules() {
  [ -d "$SHARED" ] || mkdir "$SHARED"
  echo "$INTERFACE $MSS" >"$SHARED/$1.new" && mv "$SHARED/$1.new" "$SHARED/$1"
}

# is_wanted_by unit|pod: whether it has said so within the last minute.
is_wanted_by() { [ -f "$SHARED/$1" ] && [ -n "$(find "$SHARED/$1" -mmin -1)" ]; }
