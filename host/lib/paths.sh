# shellcheck shell=dash
# The files that the survey reads and the steps write, and the digests that tie a plan to them.
# Needs: nothing
# Sets: K3S_CONFIG FLANNEL_FILE DROP_IN SUBNET_ENV STATE FOUND PROVEN KEPT CLAMP_CONF

K3S_CONFIG=/etc/rancher/k3s/config.yaml
FLANNEL_FILE=/etc/rancher/k3s/flannel.json
DROP_IN=$K3S_CONFIG.d/50-k3s-tailnet.yaml
SUBNET_ENV=/run/flannel/subnet.env
CLAMP_CONF=/etc/k3s-tailnet/clamp.conf
STATE=/var/lib/k3s-tailnet
# The Flannel files as they were before k3s-tailnet, for a removal.
FOUND=$STATE/found
# The Flannel files as K3s last started with them, for a rollback. They exist only until K3s starts with newer ones.
PROVEN=$STATE/proven
# A file for each pod that keeps a larger MTU for its open connections.
KEPT=/run/k3s-tailnet/kept

# digests FILE...: a line for each file that exists.
digests() { sha256sum "$@" 2>/dev/null </dev/null || :; }

# phase_digests PHASE: of the files that a plan for that phase is made from.
phase_digests() {
  case $1 in
    join) digests "$STATE/join.owner" ;;
    clamp) digests "$CLAMP_CONF" "$STATE/clamp.owner" ;;
    flannel) digests "$K3S_CONFIG" "$K3S_CONFIG".d/*.[Yy]*[Ll] "$K3S_CONFIG".d/.*.[Yy]*[Ll] "$FLANNEL_FILE" "$SUBNET_ENV" "$STATE/flannel.owner" ;;
  esac
}
