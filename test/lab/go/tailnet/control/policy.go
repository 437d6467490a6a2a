package main

import (
	"encoding/json"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/tailscale/hujson"
	"tailscale.com/tailcfg"
)

// policy is the part of a policy file that the lab enforces: grants from tags to ranges, and route approval.
type policy struct {
	Grants        []struct{ Src, Dst, IP []string }
	AutoApprovers struct{ Routes map[netip.Prefix][]string }
}

func parsePolicy(text []byte) (p policy) {
	if plain, err := hujson.Standardize(text); err == nil {
		_ = json.Unmarshal(plain, &p)
	}
	return p
}

func share(a, b []string) bool {
	return slices.ContainsFunc(a, func(each string) bool { return slices.Contains(b, each) })
}

func (p policy) approves(route netip.Prefix, tags []string) bool {
	for allowed, approvers := range p.AutoApprovers.Routes {
		if allowed.Bits() <= route.Bits() && allowed.Contains(route.Addr()) && share(approvers, tags) {
			return true
		}
	}
	return false
}

func addressesOf(selectors []string, nodes []*tailcfg.Node) (found []string) {
	for _, selector := range selectors {
		if _, err := netip.ParsePrefix(selector); err == nil || selector == "*" {
			found = append(found, selector)
		}
	}
	for _, node := range nodes {
		if share(selectors, node.Tags) {
			found = append(found, node.Addresses[0].String())
		}
	}
	return found
}

// filter turns grants into the rules that tailscaled itself enforces.
func (p policy) filter(nodes []*tailcfg.Node) []tailcfg.FilterRule {
	rules := []tailcfg.FilterRule{{}}
	for _, grant := range p.Grants {
		rule := tailcfg.FilterRule{SrcIPs: addressesOf(grant.Src, nodes)}
		for _, capability := range grant.IP {
			ports := tailcfg.PortRangeAny
			if port, err := strconv.ParseUint(strings.TrimPrefix(capability, "tcp:"), 10, 16); err == nil {
				ports = tailcfg.PortRange{First: uint16(port), Last: uint16(port)}
			} else if capability != "*" {
				continue
			}
			for _, destination := range addressesOf(grant.Dst, nodes) {
				rule.DstPorts = append(rule.DstPorts, tailcfg.NetPortRange{IP: destination, Ports: ports})
			}
		}
		rules = append(rules, rule)
	}
	return rules
}
