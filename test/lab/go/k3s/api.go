package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"io"
	"log"
	"math/big"
	"net/http"
	"os"
	"path/filepath"
	"strings"
)

// adminToken is the one in the lab's kubeconfig.
const adminToken = "bGFiLWFkbWluLWNsaWVudC1rZXktN2MyYg=="

// serveAPI lists the nodes, and the Secrets, namespaces and workloads that the stand-in provider has stored.
// It shows no Job, since the provider runs those itself.
// A server that runs only etcd has that port open for its supervisor, and the API only on its load balancer.
func serveAPI(etcdOnly bool) {
	api := http.NewServeMux()
	api.HandleFunc("GET /api/v1/nodes", func(reply http.ResponseWriter, _ *http.Request) {
		items := []any{}
		for _, m := range members() {
			items = append(items, m.node())
		}
		json.NewEncoder(reply).Encode(object{"items": items})
	})
	api.HandleFunc("GET /api/v1/namespaces/{namespace}/secrets/{name}", func(reply http.ResponseWriter, request *http.Request) {
		serveStored(reply, "secrets", request.PathValue("namespace"), request.PathValue("name"))
	})
	api.HandleFunc("GET /api/v1/namespaces/{name}", func(reply http.ResponseWriter, request *http.Request) {
		if name := request.PathValue("name"); name == "default" {
			json.NewEncoder(reply).Encode(object{"metadata": object{"name": name}})
		} else {
			serveStored(reply, "objects", "default", "Namespace", name)
		}
	})
	for _, kind := range []string{"Deployment", "StatefulSet", "DaemonSet"} {
		api.HandleFunc("GET /apis/apps/v1/namespaces/{namespace}/"+strings.ToLower(kind)+"s/{name}", func(reply http.ResponseWriter, request *http.Request) {
			serveStored(reply, "objects", request.PathValue("namespace"), kind, request.PathValue("name"))
		})
	}
	api.HandleFunc("GET /apis/batch/v1/", func(reply http.ResponseWriter, _ *http.Request) { notFound(reply) })

	if etcdOnly {
		listen(":6443", http.HandlerFunc(unavailable))
		listen("127.0.0.1:6444", guarded(api))
	} else {
		listen(":6443", guarded(api))
	}
}

// serveStored answers with an object's metadata and spec, and never with a Secret's data.
func serveStored(reply http.ResponseWriter, path ...string) {
	var stored object
	content, _ := os.ReadFile(filepath.Join(clusterFolder, filepath.Join(path...)+".json"))
	if json.Unmarshal(content, &stored) != nil {
		notFound(reply)
		return
	}
	json.NewEncoder(reply).Encode(object{"metadata": stored["metadata"], "spec": stored["spec"]})
}

func notFound(reply http.ResponseWriter) {
	reply.WriteHeader(http.StatusNotFound)
	json.NewEncoder(reply).Encode(object{"kind": "Status", "reason": "NotFound"})
}

func unavailable(reply http.ResponseWriter, _ *http.Request) {
	http.Error(reply, "apiserver disabled", http.StatusServiceUnavailable)
}

func guarded(api http.Handler) http.HandlerFunc {
	return func(reply http.ResponseWriter, request *http.Request) {
		switch {
		case knob("api", "") == "down":
			unavailable(reply, request)
		case request.Header.Get("Authorization") != "Bearer "+knob("token", adminToken):
			http.Error(reply, "Unauthorized", http.StatusUnauthorized)
		default:
			api.ServeHTTP(reply, request)
		}
	}
}

func listen(address string, handler http.Handler) {
	listener := must(tls.Listen("tcp", address, &tls.Config{Certificates: []tls.Certificate{selfSigned()}}))
	go (&http.Server{Handler: handler, ErrorLog: log.New(io.Discard, "", 0)}).Serve(listener)
}

func selfSigned() tls.Certificate {
	public, private, err := ed25519.GenerateKey(nil)
	check(err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"kubernetes"}}
	signed := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
	return tls.Certificate{Certificate: [][]byte{signed}, PrivateKey: private}
}
