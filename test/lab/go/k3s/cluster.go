package main

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/flannel-io/flannel/pkg/lease"
)

const clusterFolder = "/opt/lab/cluster"

// member is what the API server would know of a node.
type member struct {
	Name, Hostname, Role, Address string
	Args                          []string
	Env                           map[string]string
	Etcd                          bool
	Lease                         *lease.Lease
}

func (m member) file(ending string) string { return filepath.Join(clusterFolder, m.Name+ending) }

func (m member) save() {
	check(os.WriteFile(m.file(".new"), must(json.Marshal(m)), 0o644))
	check(os.Rename(m.file(".new"), m.file(".json")))
}

// ready holds while the node's K3s process lives, since that process keeps a file locked.
func (m member) ready() bool {
	file := must(os.Open(m.file(".lock")))
	defer file.Close()
	return syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB) != nil
}

func members() (all []member) {
	for _, file := range must(filepath.Glob(clusterFolder + "/*.json")) {
		var m member
		if content, err := os.ReadFile(file); err == nil && json.Unmarshal(content, &m) == nil {
			all = append(all, m)
		}
	}
	return all
}

func join(role string, settings map[string]string, args []string) *member {
	self := member{Name: settings["node-name"], Hostname: must(os.Hostname()), Role: role, Args: append([]string{role}, args...), Env: map[string]string{}}
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "K3S_") && name != "K3S_TOKEN" {
			self.Env[name] = value
		}
	}
	kubeconfig := filepath.Join(settings["data-dir"], "agent/kubelet.kubeconfig")
	check(os.MkdirAll(filepath.Dir(kubeconfig), 0o755))
	check(os.WriteFile(kubeconfig, []byte("# lab stand-in\n"), 0o600))
	self.Etcd = role == "server" && (settings["cluster-init"] == "true" || settings["server"] != "")
	addresses := must(must(net.InterfaceByName(settings["flannel-iface"])).Addrs())
	self.Address = addresses[0].(*net.IPNet).IP.String()
	all := members()
	if index := slices.IndexFunc(all, func(m member) bool { return m.Name == self.Name }); index >= 0 {
		self.Lease = all[index].Lease
	}
	check(syscall.Flock(must(syscall.Open(self.file(".lock"), syscall.O_CREAT|syscall.O_RDWR|syscall.O_CLOEXEC, 0o644)), syscall.LOCK_EX))
	self.save()
	return &self
}

// dialServer connects to the API of the first server that answers, or gives nil.
func dialServer(nodes []member) net.Conn {
	for _, m := range nodes {
		if m.Role != "server" {
			continue
		}
		if link, err := net.DialTimeout("tcp", net.JoinHostPort(m.Address, "6443"), time.Second); err == nil {
			return link
		}
	}
	return nil
}

// reachesServer dials every server, as an agent's load balancer does.
func reachesServer() bool {
	link := dialServer(members())
	return link != nil && link.Close() == nil
}
