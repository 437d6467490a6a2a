# shellcheck shell=dash
# What depends on K3s's settings: the files that they name, and the answers to QUESTIONS.
# Needs: DATA_DIR OWN_FLANNEL_FILE OWN_CNI_FILE QUESTIONS k3s_program
# Sets: nothing

if [ -n "$OWN_FLANNEL_FILE" ]; then
  section own-flannel-digest
  digests "$OWN_FLANNEL_FILE"
fi
print_files "$DATA_DIR/agent/etc/flannel/net-conf.json" "$OWN_FLANNEL_FILE" "$OWN_CNI_FILE"

for question in $QUESTIONS; do
  section "$question"
  case $question in
    version) "$k3s_program" --version ;;
    cluster) cluster_nodes ;;
    clamp-pods)
      server_kubectl get pods --all-namespaces --selector app.kubernetes.io/name=k3s-tailnet-clamp \
        -o 'jsonpath={range .items[*]}{.spec.nodeName}|{.status.conditions[?(@.type=="Ready")].status}{"\n"}{end}'
      ;;
    nft-tables) nft list tables ;;
    server) if reaches_server; then echo reached; fi ;;
  esac
done
