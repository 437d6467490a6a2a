#!/bin/sh
# Takes a node back to the outage, whichever of the benchmark's tools has run.
for unit in tailnet-mss-clamp.timer tailnet-mss-clamp.service peer-clamp.service; do
  [ ! -e "/etc/systemd/system/$unit" ] || systemctl stop "$unit"
  rm -f "/etc/systemd/system/$unit" /etc/systemd/system/*.wants/"$unit"
done
rm -rf /etc/k3s-tailnet /var/lib/k3s-tailnet /run/k3s-tailnet /etc/rancher/k3s/flannel.json /etc/rancher/k3s/config.yaml.d
iptables -t mangle -F FORWARD
iptables -t mangle -F POSTROUTING
iptables -t mangle -F K3S-TAILNET-MSS 2>/dev/null && iptables -t mangle -X K3S-TAILNET-MSS
sed -i s/MTU=1170/MTU=1450/ /run/flannel/subnet.env
for pod in /run/netns/*; do ip -n "${pod##*/}" link set eth0 mtu 1450; done
for link in flannel.1 /sys/class/net/cni0/brif/*; do ip link set "${link##*/}" mtu 1450; done
systemctl daemon-reload
