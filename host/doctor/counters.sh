# shellcheck shell=dash
# The firewall's rules with their packet counters, and tailscaled's count of what the policy dropped.
# Needs: FAMILY DATA_DIR
# Sets: nothing

if [ "$FAMILY" = 6 ]; then tool=ip6tables; else tool=iptables; fi
section iptables
"$tool-save" -c || PATH=$DATA_DIR/data/current/bin/aux:$PATH "$tool-save" -c
# Listing a legacy table would create it, so only those that exist are listed.
section iptables-legacy
if grep -qs . "/proc/net/${tool%tables}_tables_names"; then "$tool-legacy-save" -c; fi
section nftables
nft --terse list ruleset
section tailscale
tailscale metrics print | grep -F 'inbound_dropped_packets_total{reason="acl"}'
