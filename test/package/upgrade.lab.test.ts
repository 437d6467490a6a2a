// Today's code against the state that each stored format's release left. An upgrade replaces and restarts nothing.
import * as fs from "node:fs";
import * as path from "node:path";
import { gunzipSync } from "node:zlib";
import { changesIn, isProbe } from "../../core/preview/changes";
import { failed, useLab } from "../support/lab";

const lab = useLab("upgrade", { agents: 0, noTailnet: true });
const STATES = path.join(__dirname, "../fixtures/releases");

describe.each(fs.readdirSync(STATES))("the state of release %s", (release) => {
  const stored = (name) => fs.readFileSync(path.join(STATES, release, name));
  const preview = async () => changesIn((await lab.pulumi("preview", "--json")).stdout);

  let unchanged;

  beforeAll(async () => {
    lab.write("stack/Pulumi.lab.yaml", stored("Pulumi.lab.yaml"));
    await lab.must(["pulumi", "stack", "import"], { input: gunzipSync(stored("state.json.gz")) });
    unchanged = await preview();
  });

  test("needs no replacement, deletion or restart", () => {
    const { errors, restarts, workloadRestarts, resources } = unchanged;
    const lost = resources.filter((each) => each.op !== "update" && each.op !== "create" && !isProbe(each));
    expect({ errors, restarts, workloadRestarts, lost }).toEqual({
      errors: [],
      restarts: [],
      workloadRestarts: [],
      lost: [],
    });
  });

  test("is not said to change any node's MTU or clamp", () => {
    const { nodes, possibleRestarts } = unchanged;
    const changing = nodes.filter((node) => node.podMtu || node.clampMss || node.losesProtection);
    expect([nodes.length > 0, changing, possibleRestarts]).toEqual([true, [], []]);
  });

  test("cannot have its subnets moved to other zones", async () => {
    lab.configure({ vpc: { cidr: "10.129.0.0/16", zones: ["eu-west-1a", "eu-west-1c"] } });
    const output = failed(await lab.pulumi("preview"));
    lab.write("stack/Pulumi.lab.yaml", stored("Pulumi.lab.yaml"));
    expect(output).toMatch(/zones: is .*, but the subnets are in \["eu-west-1a","eu-west-1b"\]/);
    expect(output).not.toMatch(/\n\s+at /);
  });

  test("would show a restart if there were one", async () => {
    lab.configure({ mtu: { margin: 20 } });
    expect((await preview()).restarts).toEqual([["server1"], ["worker1", "worker2"]]);
  });
});
