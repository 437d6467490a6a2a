// A stack that has routers and nothing else of ours, in front of a Redis server.
import { Account } from "../lab/aws/account";
import { callsOf, tagsOf } from "../lab/aws/instances";
import { startRefresh } from "../lab/aws/router-resources";
import type { Host } from "../lab/host";
import type { Lab } from "../lab/lab";
import { until } from "../lab/process";

/** A router's pauses, in seconds, as host/router/ has them. */
const PAUSES = { "for approval": 5, "before power-off": 15 };

export class Routers {
  readonly account: Account;

  constructor(private readonly lab: Lab) {
    this.account = new Account(lab);
  }

  /** Starts the server, and writes the stack's config. */
  async prepare(router: object) {
    const { lab, account } = this;
    const server = lab.host("database");
    await account.ensureGateway();
    await server.create({ links: [account.plug("subnet-private-a")] });
    account.save("Interface", { id: "database", groups: ["sg-database"], serves: true });
    server.daemon("redis", [lab.file("bin/redis-server"), "--protected-mode", "no", "--dir", server.folder]);
    lab.configure({
      nodes: undefined,
      ssh: undefined,
      vpc: {
        id: "vpc-existing",
        cidr: "10.129.0.0/16",
        privateSubnetIds: ["subnet-private-a", "subnet-private-b"],
        routerSubnetIds: ["subnet-public-a", "subnet-public-b"],
      },
      targets: { database: { ports: [6379], securityGroupId: "sg-database" } },
      tailnet: { sources: ["tag:k3s"] },
      router,
    });
  }

  get serverAddress() {
    return this.lab.host("database").address;
  }

  /** The group's instances, oldest first. */
  list() {
    const instances = this.account.all("Interface").filter(({ group }) => group);
    return instances
      .sort((a, b) => a.launchedAt - b.launchedAt)
      .map((instance) => {
        const tags = tagsOf(this.account, instance);
        const host = this.lab.host(instance.id);
        return { id: instance.instanceId as string, host, tags, status: tags["k3s-tailnet:status"] ?? "" };
      });
  }

  /** Waits for a router to say this of itself. */
  saying(status: RegExp, ...except: { id: string }[]) {
    const others = () => this.list().filter(({ id }) => !except.some((each) => each.id === id));
    return until(`a router to say ${status}`, () => others().find((each) => status.test(each.status)));
  }

  /** Waits until a router has said this, though it may have gone on to say something else. */
  hasSaid({ host }: { host: Host }, status: RegExp) {
    const said = () =>
      callsOf(this.account, host.name, "create-tags").map((tags) => JSON.parse(tags)[0].Value);
    return until(`${host.name} to have said ${status}`, () => said().some((each) => status.test(each)));
  }

  /** Lets one of a router's waits run out now. */
  async skipWait({ host }: { host: Host }, wait: keyof typeof PAUSES) {
    // It may have powered off by now, and then has nothing left to wait for.
    if (host.init) await host.run(["touch", `/opt/lab/skip-pauses/${PAUSES[wait]}`]);
  }

  /** As `aws autoscaling start-instance-refresh` with no preferences. */
  refreshByHand = () => startRefresh(this.account, this.account.all("Group")[0].id);
}
