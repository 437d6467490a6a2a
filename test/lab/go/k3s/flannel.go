package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/flannel-io/flannel/pkg/backend"
	_ "github.com/flannel-io/flannel/pkg/backend/vxlan"
	"github.com/flannel-io/flannel/pkg/ip"
	"github.com/flannel-io/flannel/pkg/lease"
	"github.com/flannel-io/flannel/pkg/subnet"
)

const subnetFile = "/run/flannel/subnet.env"

// leases keeps Flannel's leases in the shared folder, where K3s keeps them on Node objects.
type leases struct {
	subnet.Manager
	self    *member
	config  *subnet.Config
	cluster *net.IPNet
}

// ranges gives the pods' IPv4 range, and their IPv6 range if the cluster is dual-stack.
func ranges(settings map[string]string) (string, string) {
	ipv4, ipv6, _ := strings.Cut(settings["cluster-cidr"], ",")
	return ipv4, ipv6
}

func globalIPv6(device *net.Interface) net.IP {
	for _, address := range must(device.Addrs()) {
		if own := address.(*net.IPNet).IP; own.To4() == nil && own.IsGlobalUnicast() {
			return own
		}
	}
	return nil
}

func (l leases) GetNetworkConfig(context.Context) (*subnet.Config, error) { return l.config, nil }

func (l leases) GetStoredMacAddresses(context.Context) (string, string) {
	var stored, storedIPv6 struct{ VtepMAC string }
	if l.self.Lease != nil {
		check(json.Unmarshal(l.self.Lease.Attrs.BackendData, &stored))
		_ = json.Unmarshal(l.self.Lease.Attrs.BackendV6Data, &storedIPv6)
	}
	return stored.VtepMAC, storedIPv6.VtepMAC
}

// AcquireLease gives the node at x.x.x.N the cluster's Nth /24.
func (l leases) AcquireLease(_ context.Context, attributes *lease.LeaseAttrs) (*lease.Lease, error) {
	own := ip.IP4Net{IP: ip.FromIP(l.cluster.IP) + (attributes.PublicIP&0xff)<<8, PrefixLen: 24}
	if !l.config.Network.Contains(own.IP) {
		return nil, fmt.Errorf("network %s does not contain the node's PodCIDR %s", l.config.Network, own)
	}
	l.self.Lease = &lease.Lease{EnableIPv4: true, Subnet: own, Attrs: *attributes}
	if l.config.EnableIPv6 {
		subnet := l.config.IPv6Network.IP.ToIP()
		subnet[7] = byte(attributes.PublicIP)
		l.self.Lease.EnableIPv6, l.self.Lease.IPv6Subnet = true, ip.IP6Net{IP: ip.FromIP6(subnet), PrefixLen: 64}
	}
	l.self.save()
	return l.self.Lease, nil
}

func (l leases) WatchLeases(_ context.Context, receiver chan []lease.LeaseWatchResult) error {
	seen := map[string]bool{}
	var changed time.Time
	for ; ; time.Sleep(500 * time.Millisecond) {
		modified := must(os.Stat(clusterFolder)).ModTime()
		if modified.Equal(changed) && time.Since(modified) > time.Second {
			continue
		}
		changed = modified
		for _, m := range members() {
			if key := string(must(json.Marshal(m.Lease))); m.Lease != nil && !seen[key] {
				seen[key] = true
				receiver <- []lease.LeaseWatchResult{{Events: []lease.Event{{Type: lease.EventAdded, Lease: *m.Lease}}}}
			}
		}
	}
}

// flannelFile is the user's file if flannel-conf names one. Only otherwise does K3s generate its own.
func flannelFile(settings map[string]string) string {
	if custom := settings["flannel-conf"]; custom != "" {
		return custom
	}
	generated := filepath.Join(settings["data-dir"], "agent/etc/flannel/net-conf.json")
	check(os.MkdirAll(filepath.Dir(generated), 0o755))
	ipv4, ipv6 := ranges(settings)
	check(os.WriteFile(generated, must(json.MarshalIndent(map[string]any{
		"Network": ipv4, "EnableIPv4": true, "EnableIPv6": ipv6 != "", "IPv6Network": cmp.Or(ipv6, "::/0"),
		"Backend": map[string]string{"Type": settings["flannel-backend"]},
	}, "", "\t")), 0o644))
	return generated
}

// masquerade adds the rules that let pods out, with the host's iptables or else the bundled one.
func masquerade(network, dataDir string) {
	host, _ := exec.LookPath("iptables")
	iptables := func(args ...string) error {
		return exec.Command(cmp.Or(host, dataDir+"/data/current/bin/aux/iptables"), append([]string{"-w", "-t", "nat"}, args...)...).Run()
	}
	if iptables("-N", "FLANNEL-POSTRTG") != nil {
		return
	}
	check(iptables("-A", "FLANNEL-POSTRTG", "-s", network, "!", "-d", network, "-j", "MASQUERADE"))
	check(iptables("-A", "POSTROUTING", "-j", "FLANNEL-POSTRTG"))
	if hasKubernetes() {
		return // The chain below is kube-proxy's.
	}
	check(iptables("-N", "KUBE-SERVICES"))
	check(iptables("-A", "PREROUTING", "-j", "KUBE-SERVICES"))
}

func runFlannel(self *member, settings map[string]string) {
	ctx := context.Background()
	config := must(subnet.ParseConfig(string(must(os.ReadFile(flannelFile(settings))))))
	ipv4, _ := ranges(settings)
	_, cluster, err := net.ParseCIDR(ipv4)
	check(err)
	address := net.ParseIP(self.Address)
	outside := &backend.ExternalInterface{Iface: must(net.InterfaceByName(settings["flannel-iface"])), IfaceAddr: address, ExtAddr: address}
	if config.EnableIPv6 {
		outside.IfaceV6Addr, outside.ExtV6Addr = globalIPv6(outside.Iface), globalIPv6(outside.Iface)
		check(os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", []byte("1"), 0o644))
	}

	manager := backend.NewManager(ctx, leases{self: self, config: config, cluster: cluster}, outside)
	network := must(must(manager.GetBackend(config.BackendType)).RegisterNetwork(ctx, &sync.WaitGroup{}, config))
	check(os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0o644))
	masquerade(config.Network.String(), settings["data-dir"])
	check(subnet.WriteSubnetFile(subnetFile, config, true, network.Lease().Subnet, network.Lease().IPv6Subnet, network.MTU()))
	log.Print("running the flannel backend")
	network.Run(ctx)
}
