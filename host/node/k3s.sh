# shellcheck shell=sh
# Finding K3s on a node, and asking it. Nothing here changes anything.
# Needs: DATA_DIR
# Sets: K3S_CONFIG FLANNEL_FILE DROP_IN SUBNET_ENV STATE k3s_pid k3s role running_mtu
# Sets: unit unit_state invocation main_pid kill_mode start_line environment environment_files

K3S_CONFIG=/etc/rancher/k3s/config.yaml
FLANNEL_FILE=/etc/rancher/k3s/flannel.json
DROP_IN=$K3S_CONFIG.d/50-k3s-tailnet.yaml
SUBNET_ENV=/run/flannel/subnet.env
STATE=/var/lib/k3s-tailnet

# "START PID ROLE UNIT PROGRAM" for each K3s that runs in a system service, oldest first. One in a container is in none.
k3s_processes() {
  grep -ls k3s /proc/[0-9]*/comm | while read -r file; do
    process=${file%/comm}
    { tr '\0\n' '  ' <"$process/cmdline" && echo && cat "$process/stat" "$process/cgroup"; } 2>/dev/null | awk '
      NR == 1 && $1 ~ /k3s[^\/]*$/ { program = $1; for (i = NF; i > 1; i--) if ($i ~ /^(server|agent)$/) role = $i }
      NR == 2 { pid = $1; sub(/.*\) /, ""); start = $20 }
      NR > 2 && !/user\.slice/ && match($0, /[^\/]+\.service/) { unit = substr($0, RSTART, RLENGTH) }
      END { if (role && unit) print start, pid, role, unit, program }'
  done | sort -n
}

read_unit() {
  unit=$1 unit_state='' job='' invocation='' main_pid='' kill_mode='' start_line='' environment='' environment_files=''
  while IFS= read -r property; do
    case $property in
      ActiveState=*) unit_state=${property#*=} ;;
      Job=*) job=${property#*=} ;;
      InvocationID=*) invocation=${property#*=} ;;
      MainPID=*) main_pid=${property#*=} ;;
      KillMode=*) kill_mode=${property#*=} ;;
      ExecStart=*) start_line=${property#*argv\[\]=} start_line=${start_line% ; ignore_errors=*} ;;
      Environment=*) environment=${property#*=} ;;
      EnvironmentFiles=*) property=${property#*=} environment_files="$environment_files ${property%% (*}" ;;
    esac
  done <<UNIT
$(systemctl show --property=ActiveState,Job,InvocationID,MainPID,KillMode,ExecStart,Environment,EnvironmentFiles "$1")
UNIT
  # Between two tries, a unit that crashes in a loop is inactive for a moment, with its next start queued.
  case $unit_state:$job in inactive:[1-9]*) unit_state=activating ;; esac
}

# The process decides, since a unit may have any name and may start K3s through a wrapper.
# Beside a leftover that crashes in a loop, it is the one that has lasted.
find_running_k3s() {
  while read -r _ k3s_pid role unit k3s; do
    [ -n "$unit" ] || break
    read_unit "$unit"
    [ "$unit_state" != active ] || return 0
  done <<PROCESSES
$(k3s_processes)
PROCESSES
  return 1
}

# With no process to go by, the role stays empty unless the unit's own command line has it.
find_stopped_k3s() {
  for unit in $({
    k3s_processes | awk '{ print $4 }'
    systemctl list-units --all --plain --no-legend 'k3s*.service' | awk '$2 == "loaded" { print $3 != "activating", $1 }' | sort | cut -c 3-
  }); do
    read_unit "$unit"
    k3s_pid='' k3s=${start_line%% *}
    case "${start_line%% agent *} " in
      *" server "*) role=server ;;
      *) case "$start_line " in *" agent "*) role=agent ;; *) role='' ;; esac ;;
    esac
    case $role:$unit in ?*:* | :k3s.service | :k3s-agent.service) return 0 ;; esac
  done
  return 1
}

# Leaves `unit` empty if there is no K3s.
find_k3s() {
  if ! find_running_k3s && ! find_stopped_k3s; then
    k3s_pid='' role='' k3s='' unit='' unit_state='' invocation='' main_pid='' kill_mode='' start_line='' environment='' environment_files=''
  fi
  case $k3s in /*/k3s | /*/k3s-"$role") ;; *) k3s=$(command -v k3s || echo "$k3s") ;; esac
}

# What the running Flannel gives to new pods.
read_running_mtu() {
  running_mtu=''
  [ -f "$SUBNET_ENV" ] || return 0
  while IFS='=' read -r name value; do
    if [ "$name" = FLANNEL_MTU ]; then running_mtu=$value; fi
  done <"$SUBNET_ENV"
}

# K3s unpacks its tools before any subcommand, into the default folder unless it is told otherwise, and from then on
# prefers the copy there.
kubectl() { K3S_DATA_DIR=$DATA_DIR "$k3s" kubectl "$@"; }

# kubectl as the node itself, which an agent has a credential for too.
node_kubectl() { kubectl --kubeconfig "$DATA_DIR/agent/kubelet.kubeconfig" --request-timeout=5s "$@" 2>/dev/null; }

reaches_server() { node_kubectl get --raw /version >/dev/null; }

# One line for each node: name|address|Ready|control plane|etcd. Only a server can answer.
cluster_nodes() {
  label='.metadata.labels.node-role\.kubernetes\.io'
  ready='{.status.conditions[?(@.type=="Ready")].status}'
  addresses='{.status.addresses[?(@.type=="InternalIP")].address}'
  server_kubectl get nodes \
    -o "jsonpath={range .items[*]}{.metadata.name}|$addresses|$ready|{$label/control-plane}|{$label/etcd}{\"\\n\"}{end}"
}

# `write-kubeconfig` can move the file that kubectl would use by itself. K3s always keeps this one.
server_kubectl() {
  if [ -f "$DATA_DIR/server/cred/admin.kubeconfig" ] && [ ! -f /etc/rancher/k3s/k3s.yaml ]; then
    set -- --kubeconfig "$DATA_DIR/server/cred/admin.kubeconfig" "$@"
  fi
  kubectl --request-timeout=10s "$@"
}
