package main

import (
	"encoding/json"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

// A lab made with --kubernetes has the real programs here, and a script that starts each with its settings.
const (
	kubectlProgram  = "/opt/lab/kubernetes/conda/bin/kubectl"
	componentScript = "/opt/lab/kubernetes/node/component.sh"
	adminKubeconfig = "/etc/rancher/k3s/k3s.yaml"
)

func hasKubernetes() bool {
	_, err := os.Stat(componentScript)
	return err == nil
}

// startKubernetes returns once a server's API answers. The node's own components go on starting after that.
func startKubernetes(node *member, dataDir string) {
	component := func(name string) *exec.Cmd {
		return exec.Command("sh", componentScript, name, node.Name, node.Address, dataDir)
	}
	check(component("credentials").Run())
	go balanceServers(must(net.Listen("tcp", "127.0.0.1:6444")), node)

	kubeconfig := filepath.Join(dataDir, "agent/kubelet.kubeconfig")
	if node.Role == "server" {
		// Only an admin may give a node its role labels.
		kubeconfig = adminKubeconfig
		go keepRunning(component, "etcd")
		go keepRunning(component, "kube-apiserver")
		repeatKubectl(kubeconfig, "get", "--raw", "/readyz")
		go keepRunning(component, "kube-controller-manager")
		go keepRunning(component, "kube-scheduler")
	}
	for _, name := range []string{"containerd", "kubelet", "kube-proxy"} {
		go keepRunning(component, name)
	}
	patch := must(json.Marshal(object{"metadata": node.node()["metadata"]}))
	go repeatKubectl(kubeconfig, "patch", "node", node.Name, "--patch", string(patch))
}

// keepRunning ties a component's life to this process, as in K3s. The pods' shims outlive both.
func keepRunning(component func(string) *exec.Cmd, name string) {
	runtime.LockOSThread() // The kernel sends the signal when the starting thread ends.
	for {
		command := component(name)
		command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		command.Run()
		time.Sleep(time.Second)
	}
}

// repeatKubectl runs kubectl until it succeeds.
func repeatKubectl(kubeconfig string, args ...string) {
	args = append([]string{"--kubeconfig", kubeconfig, "--request-timeout=10s"}, args...)
	for exec.Command(kubectlProgram, args...).Run() != nil {
		time.Sleep(time.Second)
	}
}

// balanceServers passes each connection to a server that answers, as K3s's local load balancer does.
func balanceServers(listener net.Listener, self *member) {
	for {
		client := must(listener.Accept())
		go func() {
			defer client.Close()
			server := dialServer(append([]member{*self}, members()...))
			if server == nil {
				return
			}
			go func() {
				io.Copy(server, client)
				server.Close()
			}()
			io.Copy(client, server)
		}()
	}
}

func execKubectl(args []string) {
	if os.Getenv("KUBECONFIG") == "" {
		check(os.Setenv("KUBECONFIG", adminKubeconfig))
	}
	check(syscall.Exec(kubectlProgram, append([]string{"kubectl"}, args...), os.Environ()))
}
