# shellcheck shell=dash
# K3s wipes its own command line, but writes its flags and variables, less its secrets, on its own Node.
# Its data folder, which is one of the lines in DATA_DIRS, has the credential to read them.
# Needs: DATA_DIRS GUESSED_NAME
# Sets: DATA_DIR

section published
printf '%s\n' "$DATA_DIRS" | while read -r DATA_DIR; do
  [ -f "$DATA_DIR/agent/kubelet.kubeconfig" ] || continue
  name=$(node_kubectl auth whoami -o 'jsonpath={.status.userInfo.username}') || name=$GUESSED_NAME
  annotation='.metadata.annotations.k3s\.io'
  node_kubectl get node "${name#system:node:}" -o "jsonpath={$annotation/node-args}{\"\\n\"}{$annotation/node-env}"
  break
done
