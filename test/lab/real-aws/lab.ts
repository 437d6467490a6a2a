// A stack under the real Pulumi engine and the real Terraform AWS provider, with an account of its own in moto.
// All of it runs in one network namespace that has only loopback.
import * as fs from "node:fs";
import * as path from "node:path";
import { condaPart } from "../conda";
import { installProvider, sdkVersion, makeFolder, makeProject, typescript } from "../folder";
import { Lab } from "../lab";
import { installPackages, part, REPO } from "../parts";
import { must, until } from "../process";
import { TerraformProvider } from "./terraform";

const PROVIDER_VERSION = "6.46.0";
const PYTHON_PACKAGES = ["moto[ssm]==5.2.7", "botocore==1.45.5", "flask==3.1.3", "flask-cors==6.0.5"];
const [PORT, REGION] = [5000, "eu-west-1"];

const provider = condaPart("terraform-provider-aws", [`terraform-provider-aws=${PROVIDER_VERSION}`]);
const moto = part("moto", [], PYTHON_PACKAGES, async (into) => {
  await installPackages({}, fs.existsSync("/usr/lib/python3/dist-packages/pip") ? [] : ["python3-pip"]);
  await must(["/usr/bin/python3", "-m", "pip", "install", "--quiet", "--target", into, ...PYTHON_PACKAGES]);
});

/** The whole environment of the provider and of moto. The credentials are dummies, and metadata lookups are off. */
const ENVIRONMENT = [
  `AWS_ENDPOINT_URL=http://127.0.0.1:${PORT}`,
  "AWS_ACCESS_KEY_ID=dummy",
  "AWS_SECRET_ACCESS_KEY=dummy",
  "AWS_EC2_METADATA_DISABLED=true",
  "CHECKPOINT_DISABLE=1",
];
/** A Terraform provider serves only a parent that sets this published value. */
const HANDSHAKE = "TF_PLUGIN_MAGIC_COOKIE=d602bf8f470bc67ca7faa0386276bbdd4330efaf76d1a219cb4d6991ca9872b2";
const NO_LOGS = ["TF_LOG", "TF_LOG_SDK", "TF_LOG_PROVIDER", "TF_LOG_AWS_BASE"].map((name) => `${name}=off`);

export const installParts = () => Promise.all([provider.build(), moto.build()]);

export const documentedPolicy = () => fs.readFileSync(path.join(REPO, "docs/iam-policy.json"), "utf8");

/** What exists. A VPC, a gateway and a router are each given as the range of their VPC. */
interface Account {
  vpcs: string[];
  gateways: string[];
  routers: string[];
  caches: Record<string, any>[];
  users: Record<string, any>[];
}

export class RealAwsLab extends Lab {
  private readonly ops = this.host("ops");

  async up() {
    await this.down();
    await makeFolder(this);
    await this.ops.create({ links: [] });
    this.setPolicy(documentedPolicy());
    await Promise.all([this.startMoto(), this.startProvider(), makeProject(this, "stack")]);
    await this.must(["pulumi", "config", "set", "aws:region", REGION]);
  }

  setPolicy = (policy: string) => this.write("aws/policy.json", policy);
  /** Makes AWS refuse the next call of an action, such as `elasticache:ModifyUser`. */
  refuseOnce = (action: string, code: string) => this.write(`aws/refuse-${action}`, code);
  account = (): Account => JSON.parse(this.read("aws/account.json"));
  calls = (): { action: string; refusal: string | null }[] =>
    this.read("aws/calls.jsonl")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));

  private startDaemon(name: string, variables: string[], argv: string[]) {
    this.ops.daemon(name, ["env", "-i", `HOME=${this.file("home")}`, ...ENVIRONMENT, ...variables, ...argv]);
  }

  /** Waits for the line with which a daemon says that it has started. A failure shows what it said instead. */
  private logged(daemon: string, line: RegExp) {
    const log = () => this.read(`hosts/ops/${daemon}.log`);
    return until(`${daemon} to start`, () => line.exec(log()), 300).catch(({ message }) => {
      throw new Error(`${message}\n${log()}`);
    });
  }

  private async startMoto() {
    const server = ["/usr/bin/python3", "-B", "-S", path.join(__dirname, "server.py")];
    this.startDaemon("moto", [`PYTHONPATH=${moto.folder}`], [...server, String(PORT), this.file("aws")]);
    await this.logged("moto", /Running on/);
  }

  /** The provider is slow to start, so one process serves every run of Pulumi. */
  private async startProvider() {
    const builds = path.join(
      provider.folder,
      "plugins/registry.terraform.io/hashicorp/aws",
      PROVIDER_VERSION,
    );
    const program = path.join(
      builds,
      fs.readdirSync(builds)[0],
      `terraform-provider-aws_v${PROVIDER_VERSION}`,
    );
    this.startDaemon("provider", [HANDSHAKE, ...NO_LOGS, `TMPDIR=${this.file("tmp")}`], [program]);
    const [, socket] = await this.logged("provider", /\|unix\|(.+)\|grpc/);

    const schemas = part(
      "aws-schemas",
      [path.join(__dirname, "terraform.proto")],
      [PROVIDER_VERSION],
      (into) => saveSchemas(socket, into),
    );
    await schemas.build();

    const forwarder = typescript("real-aws/forwarder.ts", sdkVersion("aws"), socket, schemas.folder);
    installProvider(this, "aws", forwarder);
  }
}

/** Writes a file for each type, so that the forwarder reads only the few that a stack uses. */
async function saveSchemas(socket: string, folder: string) {
  const terraform = new TerraformProvider(socket);
  const schemas = await terraform.call("GetSchema", {}).finally(terraform.close);
  fs.writeFileSync(path.join(folder, "provider"), JSON.stringify(schemas.provider.block));
  for (const group of ["resources", "dataSources"]) {
    fs.mkdirSync(path.join(folder, group));
    for (const [type, { block }] of Object.entries<any>(schemas[group]))
      fs.writeFileSync(path.join(folder, group, type), JSON.stringify(block));
  }
}
