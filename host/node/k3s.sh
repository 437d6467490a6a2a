# shellcheck shell=sh disable=SC2034
# Finding K3s on a node. Nothing here changes anything.

K3S_CONFIG=/etc/rancher/k3s/config.yaml
FLANNEL_FILE=/etc/rancher/k3s/flannel.json
DROP_IN=$K3S_CONFIG.d/50-k3s-tailnet.yaml
SUBNET_ENV=/run/flannel/subnet.env
STATE=/var/lib/k3s-tailnet

# Sets unit, unit_state, k3s (the program), role, start_line, environment and environment_files.
# The role comes from the command line, because INSTALL_K3S_NAME can give the unit any name.
find_k3s() {
  unit='' unit_state='' k3s='' role='' start_line='' environment='' environment_files=''
  id='' state='' line='' variables='' files=''
  while IFS= read -r property; do
    case $property in
      Id=*) id=${property#*=} ;;
      ActiveState=*) state=${property#*=} ;;
      ExecStart=*) line=${property#*argv\[\]=} line="${line%% ; *} " ;;
      Environment=*) variables=${property#*=} ;;
      EnvironmentFiles=*) property=${property#*=} files="$files ${property%% (*}" ;;
      '' | end)
        case $unit_state:$line in
          active:* | activating:*) ;;
          *" server "* | *" agent "*)
            unit=$id unit_state=$state start_line=$line k3s=${line%% *} environment=$variables environment_files=$files
            case ${line%% agent *} in *" server "*) role=server ;; *) role=agent ;; esac
            ;;
        esac
        line='' variables='' files=''
        ;;
    esac
  done <<UNITS
$(systemctl show --all --property=Id,ActiveState,ExecStart,Environment,EnvironmentFiles 'k3s*.service')
end
UNITS
}

# The variables in the unit's environment that bear on the network. The others may hold tokens.
k3s_variables() {
  # shellcheck disable=SC2086
  printf '%s\n' $environment | cat - $environment_files 2>/dev/null | awk '/^K3S_(CONFIG_FILE|VPN_AUTH|VPN_AUTH_FILE|NODE_NAME)=/'
}

# k3s_setting FLAG VARIABLE: a setting's value, from the command line, the config files or the environment.
k3s_setting() {
  case $start_line in
    *" --$1"[\ =]*)
      value=${start_line##*" --$1"?}
      echo "${value%% *}"
      ;;
    *)
      # shellcheck disable=SC2086
      cat $environment_files "$K3S_CONFIG" "$K3S_CONFIG".d/*.y*ml 2>/dev/null | awk -v key="^($2=|\"?$1\"?:[ \t]*)" '
        sub(key, "") {
          sub(/[ \t]+#.*|[ \t\r]+$/, "")
          found = /^["\047]/ ? substr($0, 2, length($0) - 2) : $0
        }
        END { print found }'
      ;;
  esac
}

find_data_dir() {
  case $start_line in
    *" -d "*) DATA_DIR=${start_line##* -d } DATA_DIR=${DATA_DIR%% *} ;;
    *) DATA_DIR=$(k3s_setting data-dir K3S_DATA_DIR) ;;
  esac
  DATA_DIR=${DATA_DIR:-/var/lib/rancher/k3s}
}

# The node's name in Kubernetes. The id file exists only with --with-node-id.
kubernetes_name() {
  name=$(k3s_setting node-name K3S_NODE_NAME)
  [ -n "$name" ] || read -r name </proc/sys/kernel/hostname
  [ ! -f /etc/rancher/node/id ] || name=$name-$(cat /etc/rancher/node/id)
  echo "$name"
}

# Sets running_mtu: what the running Flannel gives to new pods.
read_running_mtu() {
  running_mtu=''
  [ -f "$SUBNET_ENV" ] || return 0
  while IFS='=' read -r name value; do
    if [ "$name" = FLANNEL_MTU ]; then running_mtu=$value; fi
  done <"$SUBNET_ENV"
}

# One line for each node: name|address|Ready|control plane|etcd. Only a server can answer.
cluster_nodes() {
  label='.metadata.labels.node-role\.kubernetes\.io'
  ready='{.status.conditions[?(@.type=="Ready")].status}'
  addresses='{.status.addresses[?(@.type=="InternalIP")].address}'
  "$k3s" kubectl --request-timeout=10s get nodes \
    -o "jsonpath={range .items[*]}{.metadata.name}|$addresses|$ready|{$label/control-plane}|{$label/etcd}{\"\\n\"}{end}"
}
