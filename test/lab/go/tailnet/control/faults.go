package main

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"time"
	"unsafe"

	"tailscale.com/tailcfg"
	"tailscale.com/tstest/integration/testcontrol"
)

// faults is faults.json: what has gone wrong with the control plane, or what an admin has done.
type faults struct {
	Outage  bool
	Removed []string            // the addresses of devices that were deleted
	Expired []string            // the host names of devices whose keys have expired
	Tags    map[string][]string // by host name, the tags that an admin has given in place of a device's own
}

// apply changes a copy of a device, as its peers and the device itself will be told of it.
func (f faults) apply(node *tailcfg.Node) {
	if !node.Hostinfo.Valid() {
		return
	}
	if tags, given := f.Tags[node.Hostinfo.Hostname()]; given {
		node.Tags = tags
	}
	if slices.Contains(f.Expired, node.Hostinfo.Hostname()) {
		node.KeyExpiry = time.Now().Add(-time.Hour)
	}
}

func (f faults) removed(node *tailcfg.Node) bool {
	return node != nil && slices.Contains(f.Removed, node.Addresses[0].Addr().String())
}

// handlersOf gives the server's own table of handlers. Devices reach it inside Noise, so it cannot be wrapped from outside.
func handlersOf(server *testcontrol.Server) *http.ServeMux {
	server.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest("GET", "/key", nil)) // The first request makes the table.
	field := reflect.ValueOf(server).Elem().FieldByName("mux")
	return *(**http.ServeMux)(unsafe.Pointer(field.UnsafeAddr()))
}

// intercept makes the server answer as Tailscale's does in those cases, and tell every device of Tailnet Lock.
func (t *tailnet) intercept() {
	routes := handlersOf(t.server)
	serveMap, _ := routes.Handler(httptest.NewRequest("POST", "/machine/map", nil))
	routes.HandleFunc("POST /machine/map", func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		var request tailcfg.MapRequest
		// A device may cancel a request half way, and the server ends its process on one that it cannot parse.
		if err != nil || json.Unmarshal(body, &request) != nil {
			http.Error(w, "bad map request", http.StatusBadRequest)
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		t.Lock()
		now := t.faults
		t.Unlock()
		switch {
		case now.Outage:
			http.Error(w, "service unavailable", http.StatusServiceUnavailable)
		case now.removed(t.server.Node(request.NodeKey)):
			http.Error(w, "node not found", http.StatusNotFound)
		default:
			serveMap.ServeHTTP(w, r)
		}
	})

	serveLock, _ := routes.Handler(httptest.NewRequest("GET", "/machine/tka/sign", nil))
	for _, change := range []string{"init/finish", "sign"} {
		routes.HandleFunc("GET /machine/tka/"+change, func(w http.ResponseWriter, r *http.Request) {
			t.update(func() { serveLock.ServeHTTP(w, r) })
		})
	}
}
