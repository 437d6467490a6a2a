package main

import (
	"encoding/json"
	"fmt"
	"log"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/flannel-io/flannel/pkg/lease"
	"k8s.io/client-go/util/jsonpath"
)

const clusterFolder = "/opt/lab/cluster"

// member is what the API server would know of a node.
type member struct {
	Name, Role, Address string
	Etcd                bool
	Lease               *lease.Lease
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

func join(role string, settings map[string]string) *member {
	self := member{Name: settings["node-name"], Role: role}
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

// kubectl answers `get --raw /readyz` and `get nodes -o jsonpath=...`, on a running server.
func kubectl(args []string) {
	all, name := members(), must(os.Hostname())
	if !slices.ContainsFunc(all, func(m member) bool { return m.Name == name && m.Role == "server" && m.ready() }) {
		log.Fatal("The connection to the server 127.0.0.1:6443 was refused")
	}
	if slices.Contains(args, "/readyz") {
		fmt.Print("ok")
		return
	}
	index := slices.IndexFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "jsonpath=") })
	if index < 0 || !slices.Contains(args, "nodes") {
		log.Fatalf("the stand-in cannot answer kubectl %v", args)
	}
	type object = map[string]any
	items := []any{}
	for _, m := range all {
		labels := object{"kubernetes.io/hostname": m.Name}
		if m.Role == "server" {
			labels["node-role.kubernetes.io/control-plane"] = "true"
		}
		if m.Etcd {
			labels["node-role.kubernetes.io/etcd"] = "true"
		}
		items = append(items, object{
			"metadata": object{"name": m.Name, "labels": labels},
			"status": object{
				"addresses":  []any{object{"type": "InternalIP", "address": m.Address}, object{"type": "Hostname", "address": m.Name}},
				"conditions": []any{object{"type": "Ready", "status": map[bool]string{true: "True", false: "Unknown"}[m.ready()]}},
			},
		})
	}
	template := jsonpath.New("output").AllowMissingKeys(true)
	check(template.Parse(strings.TrimPrefix(args[index], "jsonpath=")))
	check(template.Execute(os.Stdout, object{"items": items}))
}
