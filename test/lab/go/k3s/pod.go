package main

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"strings"

	"github.com/containernetworking/cni/libcni"
)

// pod adds or removes a pod's network the way containerd and Flannel's CNI plugin do: subnet.env, then `bridge`.
func pod(action, name string) {
	flannel := map[string]string{}
	for _, line := range strings.Fields(string(must(os.ReadFile(subnetFile)))) {
		key, value, _ := strings.Cut(line, "=")
		flannel[key] = value
	}
	_, subnet, err := net.ParseCIDR(flannel["FLANNEL_SUBNET"])
	check(err)
	subnets := [][]object{{{"subnet": subnet.String()}}}
	if _, ipv6, err := net.ParseCIDR(flannel["FLANNEL_IPV6_SUBNET"]); err == nil {
		subnets = append(subnets, []object{{"subnet": ipv6.String()}})
	}
	network := must(libcni.ConfListFromBytes(must(json.Marshal(object{
		"name": "cbr0", "cniVersion": "1.0.0",
		"plugins": []object{{
			"type": "bridge", "bridge": "cni0", "mtu": json.Number(flannel["FLANNEL_MTU"]),
			"isGateway": true, "isDefaultGateway": true, "hairpinMode": true,
			"ipam": object{
				"type": "host-local", "ranges": subnets,
				"routes": []object{{"dst": flannel["FLANNEL_NETWORK"]}},
			},
		}},
	}))))
	namespace := "cni-" + name
	sandbox := &libcni.RuntimeConf{
		ContainerID: name, NetNS: "/var/run/netns/" + namespace, IfName: "eth0",
		Args: [][2]string{{"IgnoreUnknown", "1"}, {"K8S_POD_NAMESPACE", "default"}, {"K8S_POD_NAME", name}},
	}
	cni := libcni.NewCNIConfig([]string{"/usr/lib/cni"}, nil)

	check(cni.DelNetworkList(context.Background(), network, sandbox)) // What an earlier boot left.
	if action == "remove" {
		check(exec.Command("ip", "netns", "delete", namespace).Run())
		return
	}
	check(exec.Command("ip", "netns", "add", namespace).Run())
	check(exec.Command("ip", "-n", namespace, "link", "set", "lo", "up").Run())
	must(cni.AddNetworkList(context.Background(), network, sandbox))
}
