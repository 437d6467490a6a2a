# shellcheck shell=dash
# The end of the script that the DaemonSet's pod runs. It follows rules.sh, nftables.sh and remove.sh.
# Usage: hold|ready|mark-deleted
#
# A node may have the clamp's own unit too, and for a moment a second pod. They share one set of rules, and each says in
# SHARED that it wants them. The unit's settings come first, and then the newest pod's. The last to go removes the rules.
# Needs: SHARED POD_ID POD_INTERFACE POD_MSS
# Sets: INTERFACE MSS DATA_DIR iptables

DATA_DIR=/nowhere
ROUND_SECONDS=5
# How long a deleted pod waits for the one that replaces it. If none comes, the DaemonSet itself has been deleted.
SUCCESSOR_SECONDS=30
DELETED=/run/pod/deleted

# The backend that has our rules already, or else the one that Kubernetes or Tailscale use on this host.
pick_backend() {
  local in_nft in_legacy='' pattern
  in_nft=$(iptables-nft-save 2>/dev/null)
  if grep -qs . /proc/net/ip_tables_names; then in_legacy=$(iptables-legacy-save 2>/dev/null); fi
  for pattern in :K3S-TAILNET-MSS :KUBE- :ts-; do
    case $in_nft in *"$pattern"*) iptables=$(command -v iptables-nft) && return 0 ;; esac
    case $in_legacy in *"$pattern"*) iptables=$(command -v iptables-legacy) && return 0 ;; esac
    if has_nft_table; then iptables='' && return 0; fi
  done
  iptables=$(command -v iptables-nft) || find_firewall
}

read_settings() {
  INTERFACE=$POD_INTERFACE MSS=$POD_MSS
  if is_wanted_by unit; then read -r INTERFACE MSS <"$SHARED/unit"; fi
}

# A listing of the whole firewall is slow on a large cluster, so the backend is picked again only if the rules are gone.
holds_now() {
  read_settings
  rules_hold || { pick_backend && rules_hold; }
}

newest_pod() { cat "$SHARED/newest-pod" 2>/dev/null; }

# $SHARED/pod is fresh only while the rules hold, since `check` goes by it.
hold_once() {
  if [ "$(newest_pod)" != "$POD_ID" ] && is_wanted_by pod; then return 0; fi
  echo "$POD_ID" >"$SHARED/newest-pod"
  if holds_now || set_rules; then want_rules pod; else rm -f "$SHARED/pod"; fi
}

# A container that merely restarts leaves the rules as they are.
leave() {
  local waited=0
  [ -e "$DELETED" ] || exit 0
  while [ "$(newest_pod)" = "$POD_ID" ]; do
    if [ "$waited" -ge "$SUCCESSOR_SECONDS" ]; then
      rm -f "$SHARED/pod" "$SHARED/newest-pod"
      is_wanted_by unit || remove_rules
      break
    fi
    sleep 1
    waited=$((waited + 1))
  done
  exit 0
}

hold() {
  trap leave TERM INT
  echo "$POD_ID" >"$SHARED/newest-pod" || exit 1
  if ! pick_backend; then
    echo "This image has neither iptables nor nft." >&2
    exit 1
  fi
  while :; do
    hold_once
    # For the readiness probe, which must not list the whole firewall each time.
    echo "$iptables" >/run/pod/backend
    sleep "$ROUND_SECONDS" &
    wait $!
  done
}

case $1 in
  hold) hold ;;
  ready) read -r iptables </run/pod/backend && read_settings && rules_hold ;;
  mark-deleted) : >"$DELETED" ;;
esac
