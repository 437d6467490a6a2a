// --accept-routes, where a router also advertises the operator's own network.
import { OLD_CACHE } from "../lab/lab";
import { until } from "../lab/process";
import { failed, failedUpdate, ourRules, succeeded, useLab } from "../support/lab";

const lab = useLab("lock-out", { nodesOnly: true, agents: 0 });
const [server, router, lan, ops] = ["server1", "old-router", "lan", "ops"].map(lab.host);
const OFFICE = "192.168.88.0/24";
const SHIELD = `to ${OFFICE} lookup main priority 5000`;

const fix = (...args) => lab.cli("fix", "ops@server1", "--yes", ...args);
const acceptsRoutes = async () => (await server.sh("tailscale debug prefs")).includes('"RouteAll": true');

beforeAll(async () => {
  const routes = ["10.128.0.0/16", OFFICE];
  await server.sh("tailscale set --accept-routes=false");
  lab.write("tailnet/approved.json", JSON.stringify({ "old-router": routes }));
  await router.sh(`tailscale set --advertise-routes=${routes}`);
  await lan.sh(
    "ip address add 192.168.88.1/24 dev lan; sysctl -qw net.ipv4.ip_forward=1 net.ipv4.conf.all.send_redirects=0 net.ipv4.conf.lan.send_redirects=0",
  );
  await ops.sh(
    `ip address add 192.168.88.2/24 dev eth0; ip route add ${server.address} via 192.168.88.1 src 192.168.88.2`,
  );
  await until("the route", async () => (await server.sh("tailscale status --json")).includes(OFFICE));
});

afterEach(async () => {
  await server.sh(`tailscale set --accept-routes=false; ip rule del ${SHIELD} 2>/dev/null || :`);
  succeeded(await fix("--undo"));
});

test("fix refuses and doctor warns; with the rule that they advise, it goes on, and --undo says that it goes off", async () => {
  const overlap = /overlaps\s+the\s+operator's\s+address\s+192.168.88.2/;
  expect(failed(await fix("--target", `${OLD_CACHE}:6379`))).toMatch(overlap);
  const doctor = await lab.cli("doctor", "ops@server1", "--timeout", "1", "--target", `${OLD_CACHE}:6379`);
  expect(doctor.output).toMatch(overlap);
  expect([await acceptsRoutes(), await ourRules(server)]).toEqual([false, []]);

  await server.sh(`ip rule add ${SHIELD}`);
  expect(succeeded(await fix())).toMatch(/your\s+own\s+`tailscale\s+up`\s+line/);
  await server.sh("systemctl start tailnet-mss-clamp");
  expect(await acceptsRoutes()).toBe(true);

  expect(succeeded(await fix("--undo"))).toMatch(/--accept-routes off again\n[^]*--accept-routes off again,/);
  expect(await acceptsRoutes()).toBe(false);
});

test("it stays off for a target that the node reaches without it, and check agrees", async () => {
  const { output } = await fix("--target", "http://192.168.77.1:8080/");
  expect(output).toContain("left Tailscale's --accept-routes off");
  expect(await acceptsRoutes()).toBe(false);
  succeeded(await lab.cli("check", "ops@server1", "--clamp-only"));
});

test("when the user overrides pre-flight and the login is cut, the node turns it off again, and the update fails", async () => {
  lab.configure({ rollout: { mode: "clamp-only", acceptRisks: ["route-overlap"] } });
  expect(await failedUpdate(lab)).toContain("no new login arrived");
  expect(await acceptsRoutes()).toBe(false);
  succeeded(await lab.run(["ssh", "ops@server1", "true"]));
});

test("the clamp's timer turns it off if the run was killed before a login confirmed it", async () => {
  await server.sh(`ip rule add ${SHIELD}`);
  succeeded(await fix());
  await server.sh(": >/var/lib/k3s-tailnet/routes-on-trial; systemctl start tailnet-mss-clamp");
  await until("the timer", async () => !(await acceptsRoutes()), 40);
});
