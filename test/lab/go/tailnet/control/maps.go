package main

import (
	"context"
	"encoding/json"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"tailscale.com/tailcfg"
	"tailscale.com/tstest/integration/testcontrol"
	"tailscale.com/util/mak"
)

// tailnet adds what testcontrol lacks: grants, route approval, and failover between routers.
type tailnet struct {
	sync.Mutex
	server   *testcontrol.Server
	folder   string
	policy   policy
	faults   faults
	byHand   map[string][]netip.Prefix                // approved.json: an admin's choice of routes for a host name
	approved map[tailcfg.NodeID]map[netip.Prefix]bool // decided once, when a route is first advertised
	streams  map[tailcfg.NodeID]int
	changed  chan struct{}
}

func newTailnet(server *testcontrol.Server, folder string) *tailnet {
	return &tailnet{
		server: server, folder: folder, changed: make(chan struct{}),
		approved: map[tailcfg.NodeID]map[netip.Prefix]bool{}, streams: map[tailcfg.NodeID]int{},
	}
}

// update makes a change and wakes every stream.
func (t *tailnet) update(change func()) {
	t.Lock()
	defer t.Unlock()
	change()
	close(t.changed)
	t.changed = make(chan struct{})
}

func (t *tailnet) watchFiles() {
	for last := ""; ; time.Sleep(100 * time.Millisecond) {
		text, _ := os.ReadFile(t.folder + "/policy.hujson")
		byHand, _ := os.ReadFile(t.folder + "/approved.json")
		wrong, _ := os.ReadFile(t.folder + "/faults.json")
		if now := string(text) + string(byHand) + string(wrong); now != last {
			last = now
			t.update(func() {
				t.policy, t.byHand, t.faults = parsePolicy(text), nil, faults{}
				_ = json.Unmarshal(wrong, &t.faults)
				_ = json.Unmarshal(byHand, &t.byHand)
			})
		}
	}
}

func (t *tailnet) record(request *tailcfg.MapRequest) {
	node := t.server.Node(request.NodeKey)
	if node == nil || request.Hostinfo == nil {
		return
	}
	node.DiscoKey, node.Cap, node.Hostinfo = request.DiscoKey, request.Version, request.Hostinfo.View()
	node.HomeDERP, node.Tags = 1, request.Hostinfo.RequestTags
	if !request.Stream {
		node.Endpoints = request.Endpoints
	}
	t.server.UpdateNode(node)
	if t.approved[node.ID] == nil {
		t.approved[node.ID] = map[netip.Prefix]bool{}
	}
	for _, route := range request.Hostinfo.RoutableIPs {
		if _, decided := t.approved[node.ID][route]; !decided {
			t.approved[node.ID][route] = t.policy.approves(route, node.Tags)
		}
	}
}

func (t *tailnet) routesOf(node *tailcfg.Node) []netip.Prefix {
	chosen, byHand := t.byHand[node.Hostinfo.Hostname()]
	return slices.DeleteFunc(node.Hostinfo.RoutableIPs().AsSlice(), func(route netip.Prefix) bool {
		return byHand && !slices.Contains(chosen, route) || !byHand && !t.approved[node.ID][route]
	})
}

func (t *tailnet) mapFor(request *tailcfg.MapRequest) (*tailcfg.MapResponse, chan struct{}) {
	t.Lock()
	defer t.Unlock()
	response, _ := t.server.MapResponse(request)
	if response == nil || t.faults.Outage || t.faults.removed(response.Node) {
		return nil, nil
	}
	response.Peers = slices.DeleteFunc(response.Peers, t.faults.removed)
	nodes := append([]*tailcfg.Node{response.Node}, response.Peers...)
	slices.SortFunc(nodes, func(a, b *tailcfg.Node) int { return int(a.ID - b.ID) })
	// Each route goes to its oldest router that is online, or else to its newest.
	primary := map[netip.Prefix]*tailcfg.Node{}
	for _, node := range nodes {
		t.faults.apply(node)
		node.Online = new(t.streams[node.ID] > 0)
		for _, route := range t.routesOf(node) {
			if primary[route] == nil || !*primary[route].Online {
				primary[route] = node
			}
		}
	}
	for route, node := range primary {
		node.PrimaryRoutes, node.AllowedIPs = append(node.PrimaryRoutes, route), append(slices.Clone(node.AllowedIPs), route)
	}
	// A router that stands by sees its approved routes in its own AllowedIPs. Its peers do not.
	self := response.Node
	self.AllowedIPs = append(slices.Clone(self.Addresses), t.routesOf(self)...)
	mak.Set(&self.CapMap, tailcfg.CapabilityTailnetLock, nil)
	response.PacketFilter, response.ControlTime = t.policy.filter(nodes), nil
	response.SSHPolicy = t.policy.sshPolicy(response.Node, nodes)
	return response, t.changed
}

func (t *tailnet) serveMap(ctx context.Context, client testcontrol.MapStreamWriter, request *tailcfg.MapRequest) {
	t.update(func() { t.record(request) })
	node := t.server.Node(request.NodeKey)
	if !request.Stream || node == nil {
		return
	}
	t.update(func() { t.streams[node.ID]++ })
	defer t.update(func() { t.streams[node.ID]-- })
	for {
		response, changed := t.mapFor(request)
		if response == nil || client.SendMapMessage(response) != nil {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
			time.Sleep(50 * time.Millisecond)
		case <-time.After(50 * time.Second):
		}
	}
}
