// A lab with caches and no cluster: clients run on a host in the VPC.
import { Account } from "../lab/aws/account";
import { endpointsOf } from "../lab/aws/elasticache";
import { useLab } from "./lab";

export const ADMITTED = { allowFrom: ["10.129.0.0/16"] };

export function useCacheLab(suite: string) {
  const lab = useLab(suite, { servers: 0, agents: 0, noTailnet: true });
  const [account, client] = [new Account(lab), lab.host("client")];
  beforeAll(async () => {
    lab.configure({ nodes: undefined, ssh: undefined, vpc: { cidr: "10.129.0.0/16" } });
    await account.ensureGateway();
    await client.create({ links: [account.plug("subnet-private-a")] });
  });

  /** A user's URLs on a replication group, one for each password, newest first. */
  function urlsOf(group, userName: string): string[] {
    const { passwords } = account
      .get("UserGroup", group.userGroupIds[0])
      .userIds.map((id) => account.get("User", id))
      .find((user) => user.userName === userName);
    const [host] = Object.values(endpointsOf(group));
    return passwords.map((password) => `rediss://${userName}:${password}@${host}:${group.port}`);
  }

  /** The owner's URL, as the stack gives it to applications. */
  const handedOutUrl = async (cache: string): Promise<string> =>
    JSON.parse(await lab.must(["pulumi", "stack", "output", "cacheUrls", "--json", "--show-secrets"]))[cache];

  /** It follows redirects. */
  const redis = async (url: string, ...command: string[]) =>
    (
      await client.run(["timeout", "20", "redis-cli", "-c", "--no-auth-warning", "-u", url, ...command])
    ).output.trim();

  return { lab, account, client, urlsOf, handedOutUrl, redis };
}
