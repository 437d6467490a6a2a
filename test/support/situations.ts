// Faults that doctor must name, each with a way to make it on lab machines and to undo it.
// test/cli/doctor/causes.real.test.ts runs doctor on each. test/core/doctor/record-evidence.ts records what it sees.
import type { Lab } from "../lab/lab";
import { startRedis } from "../lab/machines";
import { OLD_CACHE } from "../lab/lab";
import { FIRST_POLICY } from "../lab/folder";
import { until } from "../lab/process";
import { reachesOldCache } from "../lab/up";

export interface Situation {
  name: string;
  /** The verdict on worker1, whose pod is default/svclb. */
  code: string;
  hop?: string;
  says: RegExp;
  target?: string;
  /** doctor is given the router's login too. */
  withRouter?: boolean;
  make(lab: Lab): Promise<unknown>;
  undo(lab: Lab): Promise<unknown>;
}

export const CACHE = `${OLD_CACHE}:6379`;
const PODS = "10.42.0.0/16";

/** A fault that two shell lines on one host make and undo. */
const on = (host: string, make: string, undo: string) => ({
  make: (lab: Lab) => lab.host(host).sh(make),
  undo: (lab: Lab) => lab.host(host).sh(undo),
});

/** `rule` is written with %, which stands for -I and then for -D. */
const withRule = (host: string, rule: string) =>
  on(host, rule.replaceAll("%", "-I"), rule.replaceAll("%", "-D"));

const waitFor = (lab: Lab, host: string, line: string) =>
  until(`\`${line}\` on ${host}`, async () => (await lab.host(host).run(["sh", "-c", line])).code === 0);

const routerFilterHas = (lab: Lab, text: string) =>
  waitFor(lab, "old-router", `tailscale debug netmap | grep -qF '${text}'`);

async function setPolicy(lab: Lab, from: string, to: string, mark: string) {
  lab.write("tailnet/policy.hujson", FIRST_POLICY.replace(from, to));
  await routerFilterHas(lab, mark);
}

const restorePolicy = async (lab: Lab) => lab.write("tailnet/policy.hujson", FIRST_POLICY);
const setFaults = (lab: Lab, faults: object) => lab.write("tailnet/faults.json", JSON.stringify(faults));

async function advertise(lab: Lab, routes: string[]) {
  lab.write("tailnet/approved.json", JSON.stringify({ "old-router": routes }));
  await lab.host("old-router").sh(`tailscale set --advertise-routes=${routes}`);
  const listed = "ip route show table 52 | cut -d ' ' -f 1 | grep / | sort | xargs";
  await waitFor(lab, "worker1", `[ "$(${listed})" = '${routes.toSorted().join(" ")}' ]`);
}

const VPC = "10.128.0.0/16";
const MASQUERADE_EXCEPTION = `iptables -t nat % POSTROUTING -s ${PODS} -d ${VPC} -j ACCEPT`;
const NO_ICMP_IN_POD = "ip netns exec cni-svclb iptables % INPUT -p icmp -j DROP";
const ONE_WAY_CLAMP =
  "iptables -t mangle % FORWARD -o tailscale0 -p tcp --tcp-flags SYN,RST SYN -j TCPMSS --clamp-mss-to-pmtu";

export const SITUATIONS: Situation[] = [
  {
    name: "the outage",
    code: "mtu-black-hole",
    hop: "tailscale",
    says: /large reply never arrives\. The largest packet that passes is 1280 bytes, each way/,
    ...on("worker1", ":", ":"),
  },
  {
    name: "large requests",
    code: "mtu-black-hole",
    hop: "tailscale",
    says: /a large request never does\. The largest packet that passes is 1280 bytes, each way/,
    ...withRule("worker1", `${ONE_WAY_CLAMP}; ${NO_ICMP_IN_POD}`),
  },
  {
    name: "a narrow path",
    code: "mtu-black-hole",
    hop: "tailscale",
    says: /1100 bytes for replies, and 1280 bytes for requests[^]*--tunnel 1100/,
    ...on("old-router", "ip link set tailscale0 mtu 1100", "ip link set tailscale0 mtu 1280"),
  },
  {
    name: "a black hole on the LAN",
    code: "mtu-black-hole",
    hop: "network",
    says: /1400 bytes for replies[^]*`k3s-tailnet fix` would not help/,
    target: "192.168.77.1:6379",
    async make(lab) {
      const lan = lab.host("lan");
      startRedis(lan);
      await lan.sh("ip link set lan gso_max_segs 1");
      await lab
        .host("worker1")
        .sh("iptables -t raw -I PREROUTING -s 192.168.77.1 -p tcp -m length --length 1401:9000 -j DROP");
      await waitFor(lab, "lan", "ss -Hltn | grep -q :6379");
    },
    async undo(lab) {
      await lab.host("worker1").sh("iptables -t raw -D PREROUTING 1");
      await lab.host("lan").stopDaemon("redis");
    },
  },
  {
    name: "a name that only the node resolves",
    code: "pod-dns",
    hop: "dns",
    says: /asks 10\.42\.21\.1[^]*CoreDNS[^]*100\.100\.100\.100/,
    target: "old-router.lab.ts.example:22",
    ...on(
      "worker1",
      `echo nameserver 100.100.100.100 >/etc/resolv.conf; echo nameserver 10.42.21.1 >/run/pod-resolv.conf
       nsenter --mount --target "$(ip netns pids cni-svclb)" mount --bind /run/pod-resolv.conf /etc/resolv.conf`,
      `: >/etc/resolv.conf; nsenter --mount --target "$(ip netns pids cni-svclb)" umount /etc/resolv.conf`,
    ),
  },
  {
    name: "a pod with no default route",
    code: "no-pod-route",
    hop: "pod",
    says: /default\/svclb has no route/,
    ...on("worker1", "ip -n cni-svclb route del default", "ip -n cni-svclb route add default via 10.42.21.1"),
  },
  {
    name: "a node that does not forward",
    code: "not-forwarding",
    hop: "node",
    says: /net\.ipv4\.ip_forward/,
    ...on("worker1", "sysctl -w net.ipv4.ip_forward=0", "sysctl -w net.ipv4.ip_forward=1"),
  },
  {
    name: "a pod address in Tailscale's range",
    code: "pod-range-clash",
    hop: "node",
    says: /100\.64\.0\.0\/10/,
    ...on(
      "worker1",
      `ip -n cni-svclb address add 100.96.0.2/32 dev eth0; ip route add 100.96.0.2 dev cni0
       ip -n cni-svclb route add ${OLD_CACHE} via 10.42.21.1 src 100.96.0.2`,
      "ip -n cni-svclb address del 100.96.0.2/32 dev eth0; ip route del 100.96.0.2",
    ),
  },
  {
    name: "a server on the LAN in Tailscale's range",
    code: "target-range-clash",
    hop: "node",
    says: /100\.100\.0\.1 is in 100\.64\.0\.0\/10/,
    target: "http://100.100.0.1:8080",
    async make(lab) {
      await lab.host("lan").sh("ip address add 100.100.0.1/24 dev lan");
      await lab.host("worker1").sh("ip address add 100.100.0.21/24 dev eth0");
    },
    undo: (lab) => lab.host("worker1").sh("ip address del 100.100.0.21/24 dev eth0"),
  },
  {
    name: "an exit node",
    code: "exit-node",
    hop: "node",
    says: /exit node old-router[^]*ip rule add to 10\.42\.0\.0\/16/,
    async make(lab) {
      lab.write("tailnet/approved.json", JSON.stringify({ "old-router": [VPC, "0.0.0.0/0", "::/0"] }));
      const address = await lab
        .host("old-router")
        .sh("tailscale set --advertise-exit-node >&2; tailscale ip -4");
      await lab.host("worker1").sh("ip rule add to 192.168.77.2 lookup main priority 100");
      await waitFor(
        lab,
        "worker1",
        `tailscale set --exit-node=${address} && ip route show table 52 | grep -q default`,
      );
    },
    async undo(lab) {
      await lab.host("worker1").sh("tailscale set --exit-node=; ip rule del priority 100");
      await lab.host("old-router").sh("tailscale set --advertise-exit-node=false");
    },
  },
  {
    name: "a route that covers the pods",
    code: "route-overlap",
    hop: "node",
    says: /old-router advertises a route that covers the pod's address/,
    make: (lab) => advertise(lab, [VPC, "10.0.0.0/8"]),
    undo: (lab) => advertise(lab, [VPC]),
  },
  {
    name: "a routing rule for the pods",
    code: "pods-routed-elsewhere",
    hop: "node",
    says: /out of eth0/,
    ...on("worker1", `ip rule add from ${PODS} lookup main priority 100`, "ip rule del priority 100"),
  },
  {
    name: "a pod network that uses Tailscale's mark",
    code: "pods-routed-elsewhere",
    hop: "node",
    says: /the interface that has 192\.168\.77\.21[^]*0x80000/,
    ...withRule("worker1", "iptables -t mangle % PREROUTING -i cni0 -j MARK --set-xmark 0x80000/0xff0000"),
  },
  {
    name: "a routing rule ahead of Tailscale's",
    code: "route-not-used",
    hop: "node",
    says: /sends it out of eth0/,
    ...on("worker1", `ip rule add to ${VPC} lookup main priority 100`, "ip rule del priority 100"),
  },
  {
    name: "the stateful filter",
    code: "stateful-filter",
    hop: "node",
    says: /--stateful-filtering=false/,
    ...on("worker1", "tailscale set --stateful-filtering=true", "tailscale set --stateful-filtering=false"),
  },
  {
    name: "a rule in iptables",
    code: "node-firewall",
    hop: "node",
    says: /default\/svclb, in the rule "-t filter -A FORWARD -s 10\.42\.0\.0\/16 -j DROP"/,
    ...withRule("worker1", `iptables % FORWARD -s ${PODS} -j DROP`),
  },
  {
    name: "a rule in nftables",
    code: "node-firewall",
    hop: "node",
    says: /inet theirs out: tcp dport 6379 reject/,
    ...on(
      "worker1",
      "nft 'add table inet theirs; add chain inet theirs out { type filter hook output priority 0; }; add rule inet theirs out tcp dport 6379 counter reject'",
      "nft delete table inet theirs",
    ),
  },
  {
    name: "a rule that counts nothing",
    code: "pod-blocked",
    says: /default\/svclb\)\. The cause is unknown\. The last hop seen to work is the pod's own route/,
    ...on(
      "worker1",
      "nft 'add table inet theirs; add chain inet theirs pass { type filter hook forward priority 0; policy drop; }'",
      "nft delete table inet theirs",
    ),
  },
  {
    name: "pods that are not masqueraded",
    code: "not-masqueraded",
    hop: "node",
    says: /enter the tunnel from 10\.42\.21\./,
    ...withRule("worker1", MASQUERADE_EXCEPTION),
  },
  {
    name: "pods that keep their addresses, and have no grant",
    code: "pod-source-not-granted",
    hop: "policy",
    says: /10\.42\.0\.0\/16 as a source/,
    async make(lab) {
      lab.write("tailnet/approved.json", JSON.stringify({ worker1: ["10.42.21.0/24"], "old-router": [VPC] }));
      await lab
        .host("worker1")
        .sh(`tailscale set --advertise-routes=10.42.21.0/24; ${MASQUERADE_EXCEPTION.replace("%", "-I")}`);
      await routerFilterHas(lab, "10.42.21.0/24");
    },
    undo: (lab) =>
      lab.host("worker1").sh(`tailscale set --advertise-routes=; ${MASQUERADE_EXCEPTION.replace("%", "-D")}`),
  },
  {
    name: "no grant for the port",
    code: "policy-rejects",
    hop: "policy",
    says: /which has tag:k3s, reach 10\.128\.168\.231 on port 6379/,
    withRouter: true,
    make: (lab) => setPolicy(lab, '"ip": ["*"]', '"ip": ["5433"]', "5433"),
    undo: restorePolicy,
  },
  {
    name: "the wrong tag",
    code: "wrong-tag",
    hop: "policy",
    says: /has tag:web, but the nodes that do connect have tag:k3s[^]*policy needs no change/,
    async make(lab) {
      setFaults(lab, { tags: { worker1: ["tag:web"] } });
      await routerFilterHas(lab, "tag:web");
      await waitFor(lab, "worker1", "tailscale status --json | grep -q tag:web");
    },
    undo: async (lab) => setFaults(lab, {}),
  },
  {
    name: "a router that does not forward",
    code: "not-forwarding",
    hop: "router",
    says: /router old-router does not forward/,
    withRouter: true,
    ...on("old-router", "sysctl -w net.ipv4.ip_forward=0", "sysctl -w net.ipv4.ip_forward=1"),
  },
  {
    name: "a router's firewall",
    code: "router-firewall",
    hop: "router",
    says: /-A FORWARD -o eth1 -j DROP/,
    withRouter: true,
    ...withRule("old-router", "iptables % FORWARD -o eth1 -j DROP"),
  },
  {
    name: "a router with no SNAT",
    code: "router-snat-off",
    hop: "router",
    says: /does no SNAT[^]*route back/,
    withRouter: true,
    ...on(
      "old-router",
      "tailscale set --snat-subnet-routes=false",
      "tailscale set --snat-subnet-routes=true",
    ),
  },
  {
    name: "the same, with no login on the router",
    code: "port-filtered",
    says: /The cause is unknown\. The last hop seen to work is Tailscale[^]*login of old-router/,
    ...on(
      "old-router",
      "tailscale set --snat-subnet-routes=false",
      "tailscale set --snat-subnet-routes=true",
    ),
  },
  {
    name: "a router whose firewall was flushed",
    code: "router-snat-off",
    hop: "router",
    says: /does no SNAT[^]*masquerade rule back/,
    withRouter: true,
    ...on("old-router", "iptables-save >/run/rules; nft flush ruleset", "iptables-restore </run/rules"),
  },
  {
    name: "a router that routes its subnet into the tunnel",
    code: "router-loops",
    hop: "router",
    says: /back into the tunnel[^]*ip rule add to 10\.128\.0\.0\/16 .* on the router/,
    withRouter: true,
    ...on("old-router", `ip route add ${VPC} dev tailscale0 table 52`, `ip route del ${VPC} table 52`),
  },
  {
    name: "a router with its shields up",
    code: "shields-up",
    hop: "router",
    says: /old-router has Tailscale's shields up/,
    withRouter: true,
    ...on("old-router", "tailscale set --shields-up", "tailscale set --shields-up=false"),
  },
  {
    name: "a route that is not advertised",
    code: "route-not-advertised",
    hop: "router",
    says: /advertises 10\.128\.0\.0\/16, and none of that covers 10\.200\.0\.9/,
    target: "10.200.0.9:6379",
    withRouter: true,
    ...on("old-router", ":", ":"),
  },
  {
    name: "a security group that leaves the router out",
    code: "port-filtered",
    hop: "target",
    says: /not even to the router[^]*lets 10\.128\.0\.10 in/,
    withRouter: true,
    ...withRule("old-cache", "iptables % INPUT -p tcp --dport 6379 -j DROP"),
  },
  {
    name: "an expired key",
    code: "key-expired",
    hop: "tailscale",
    says: /key has expired[^]*policy needs no change/,
    async make(lab) {
      setFaults(lab, { expired: ["worker1"] });
      await waitFor(lab, "worker1", "tailscale status --json | grep -q NeedsLogin");
    },
    // tailscaled stays logged out, so this situation is the last.
    undo: async () => undefined,
  },
];

/** Runs `work` while the fault is there, and then waits until the path works again. */
export async function during<T>(lab: Lab, situation: Situation, work: () => Promise<T>): Promise<T> {
  await situation.make(lab);
  try {
    return await work();
  } finally {
    await situation.undo(lab);
    if (situation !== SITUATIONS.at(-1)) await reachesOldCache(lab.host("worker1"));
  }
}

/** server1 has the clamp and stays well, so worker1 is the node that differs. */
export const hostsOf = ({ withRouter }: Situation) => [
  "ops@server1",
  ...(withRouter ? ["ops@old-router"] : []),
];
