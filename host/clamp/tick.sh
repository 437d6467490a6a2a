# shellcheck shell=sh
# The part of /etc/k3s-tailnet/clamp.sh that sets the rules, at boot and every 15 seconds. It follows rules.sh.
# Needs: nothing
# Sets: nothing
set -eu
# shellcheck source=/dev/null
. /etc/k3s-tailnet/clamp.conf

find_firewall || {
  echo "<3>There is neither iptables nor nft on this machine." >&2
  exit 1
}
# firewalld tells systemd that it is up before it flushes iptables. It answers on the bus only afterwards.
if [ -e /etc/firewalld ]; then
  busctl --auto-start=no --timeout=20 get-property org.fedoraproject.FirewallD1 /org/fedoraproject/FirewallD1 \
    org.fedoraproject.FirewallD1 state >/dev/null 2>&1 || :
fi
set_rules
