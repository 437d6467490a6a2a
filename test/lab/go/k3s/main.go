// A stand-in for K3s. It reads its settings as K3s does and runs Flannel's real vxlan backend.
// Where the lab has real Kubernetes programs, it starts them. Otherwise what the API server would hold is a folder
// that all nodes share.
package main

import (
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// knob reads a file that a test puts in /etc/lab-k3s.
func knob(name, otherwise string) string {
	if content, err := os.ReadFile("/etc/lab-k3s/" + name); err == nil {
		return strings.TrimSpace(string(content))
	}
	return otherwise
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal("level=fatal ", err)
	}
}

func serve(role string, args []string) {
	settings, merged := readSettings(args)
	// A fault strikes only with a custom Flannel file, so that rolling the file back cures it.
	fault := ""
	if settings["flannel-conf"] != "" {
		fault = knob("fault", "")
	}
	if fault == "fail" {
		log.Fatalf("level=fatal cannot join with --token %s as K10%s::server:%[1]s", settings["token"], strings.Repeat("ab", 32))
	}
	if fault == "hang" {
		log.Print("waiting for the API server")
		time.Sleep(time.Hour)
	}

	for role == "agent" && !reachesServer() {
		time.Sleep(100 * time.Millisecond)
	}
	node := join(role, settings, merged)
	if hasKubernetes() {
		startKubernetes(node, settings["data-dir"])
	} else if role == "server" {
		serveAPI(settings["disable-apiserver"] == "true")
	}
	// Like K3s, this reports ready before Flannel has started.
	must(daemon.SdNotify(false, daemon.SdNotifyReady))
	if fault == "crash" {
		time.AfterFunc(1500*time.Millisecond, func() { log.Fatal("level=fatal flannel exited") })
	}
	runFlannel(node, settings)
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("usage: k3s server|agent|kubectl|pod|--version")
	}
	switch verb, args := os.Args[1], os.Args[2:]; verb {
	case "server", "agent":
		role := strings.Clone(verb)
		serve(role, hideArguments(role))
	case "kubectl":
		if hasKubernetes() {
			execKubectl(args)
		}
		kubectl(args)
	case "pod":
		pod(args[0], args[1])
	case "--version", "-v":
		fmt.Printf("k3s version %s (lab stand-in)\n", knob("version", "v1.33.4+k3s1"))
	default:
		log.Fatalf("the stand-in has no command %q", verb)
	}
}
