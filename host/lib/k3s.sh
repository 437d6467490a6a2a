# shellcheck shell=dash
# Finding K3s or RKE2 on a node, and asking it. Nothing here changes anything.
# The survey and a removal both use this, since a removal has no survey before it.
# Needs: DATA_DIR
# Sets: k3s_pid k3s_program k3s_role k3s_unit k3s_state k3s_run unit_properties

# Prints "START PID ROLE UNIT PROGRAM" for each K3s that runs in a system service, oldest first.
# A K3s in a container is in no such service.
k3s_processes() {
  local file process
  grep -lsE 'k3s|rke2' /proc/[0-9]*/comm | while read -r file; do
    process=${file%/comm}
    { tr '\0\n' '  ' <"$process/cmdline" && echo && cat "$process/stat" "$process/cgroup"; } 2>/dev/null | awk '
      NR == 1 && $1 ~ /(k3s[^\/]*|rke2)$/ { program = $1; for (i = NF; i > 1; i--) if ($i ~ /^(server|agent)$/) role = $i }
      NR == 2 { pid = $1; sub(/.*\) /, ""); start = $20 }
      NR > 2 && !/user\.slice/ && match($0, /[^\/]+\.service/) { unit = substr($0, RSTART, RLENGTH) }
      END { if (role && unit) print start, pid, role, unit, program }'
  done | sort -n
}

# Reads the unit in k3s_unit. k3s_run is the id that systemd gives to each start of it.
read_unit() {
  local name value job=''
  unit_properties=$(systemctl show "$k3s_unit" \
    --property=ActiveState,Job,InvocationID,MainPID,KillMode,ExecStart,Environment,EnvironmentFiles)
  while IFS='=' read -r name value; do
    case $name in
      ActiveState) k3s_state=$value ;;
      InvocationID) k3s_run=$value ;;
      Job) job=$value ;;
    esac
  done <<UNIT
$unit_properties
UNIT
  # Between two tries, a unit that crashes in a loop is inactive for a moment, with its next start queued.
  if [ "$k3s_state" = inactive ] && [ "${job:-0}" != 0 ]; then k3s_state=activating; fi
}

environment_files() { printf '%s\n' "$unit_properties" | sed -n 's/^EnvironmentFiles=\(.*\) (.*/\1/p'; }

# The process decides, since a unit may have any name and may start K3s through a wrapper.
find_running_k3s() {
  while read -r _ k3s_pid k3s_role k3s_unit k3s_program && [ -n "$k3s_unit" ]; do
    read_unit
    if [ "$k3s_state" = active ]; then return 0; fi
  done <<PROCESSES
$(k3s_processes)
PROCESSES
  return 1
}

# The units that K3s may be starting or crashing in come first.
possible_units() {
  k3s_processes | cut -d ' ' -f 4
  systemctl list-units --all --plain --no-legend 'k3s*.service' 'rke2*.service' |
    awk '$2 == "loaded" { print $3 != "activating", $1 }' | sort | cut -c 3-
}

# With no process to go by, the role stays empty unless the unit's own command line has it.
find_stopped_k3s() {
  local command
  for k3s_unit in $(possible_units); do
    read_unit
    command=$(printf '%s\n' "$unit_properties" | sed -n 's/^ExecStart=.*argv\[\]=\(.*\) ; ignore_errors=.*/\1/p')
    k3s_pid='' k3s_program=${command%% *}
    k3s_role=$(printf '%s\n' "$command" | tr ' ' '\n' | grep -xE 'server|agent' | head -n 1)
    if [ -n "$k3s_role" ] || [ "$k3s_unit" = k3s.service ] || [ "$k3s_unit" = k3s-agent.service ]; then return 0; fi
  done
  return 1
}

# Leaves k3s_unit empty if there is no K3s.
find_k3s() {
  if ! find_running_k3s && ! find_stopped_k3s; then
    k3s_pid='' k3s_program='' k3s_role='' k3s_unit='' k3s_state='' k3s_run='' unit_properties=''
  fi
  case $k3s_program in
    /*/k3s | /*/k3s-"$k3s_role" | */rke2 | rke2) ;;
    *) k3s_program=$(command -v k3s || echo "$k3s_program") ;;
  esac
}

# K3s unpacks its tools before any subcommand, into the default folder unless it is told otherwise, and from then on
# prefers the copy there.
# RKE2 has no such subcommand, and keeps a kubectl in its data folder.
kubectl() {
  case $k3s_program in
    *rke2) KUBECONFIG=/etc/rancher/rke2/rke2.yaml PATH=$DATA_DIR/bin:$PATH env kubectl "$@" ;;
    *) K3S_DATA_DIR=$DATA_DIR "$k3s_program" kubectl "$@" ;;
  esac
}

# kubectl as the node itself, which an agent has a credential for too.
node_kubectl() { kubectl --kubeconfig "$DATA_DIR/agent/kubelet.kubeconfig" --request-timeout=5s "$@" 2>/dev/null; }

reaches_server() { node_kubectl get --raw /version >/dev/null; }

# `write-kubeconfig` can move the file that kubectl would use by itself. K3s always keeps the one in its data folder.
server_kubectl() {
  if [ -f "$DATA_DIR/server/cred/admin.kubeconfig" ] && [ ! -f /etc/rancher/k3s/k3s.yaml ]; then
    set -- --kubeconfig "$DATA_DIR/server/cred/admin.kubeconfig" "$@"
  fi
  kubectl --request-timeout=10s "$@"
}

# Prints "NAME|ADDRESSES|READY|CONTROL PLANE|ETCD" for each node. Only a server can answer.
cluster_nodes() {
  local label='.metadata.labels.node-role\.kubernetes\.io'
  local ready='{.status.conditions[?(@.type=="Ready")].status}'
  local addresses='{.status.addresses[?(@.type=="InternalIP")].address}'
  server_kubectl get nodes \
    -o "jsonpath={range .items[*]}{.metadata.name}|$addresses|$ready|{$label/control-plane}|{$label/etcd}{\"\\n\"}{end}"
}
