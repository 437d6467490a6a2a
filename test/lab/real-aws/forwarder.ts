// A stand-in for pulumi-resource-aws. The original is Pulumi's bridge around terraform-provider-aws. This stands in for
// the bridge alone: the real Terraform provider validates, plans and applies. It does not forward custom timeouts.
// Usage: forwarder.ts VERSION SOCKET SCHEMA_FOLDER
import * as fs from "node:fs";
import * as path from "node:path";
import * as grpc from "@grpc/grpc-js";
import { PluginInfo } from "@pulumi/pulumi/proto/plugin_pb";
import * as service from "@pulumi/pulumi/proto/provider_grpc_pb";
import * as proto from "@pulumi/pulumi/proto/provider_pb";
import { Status } from "@pulumi/pulumi/proto/status_pb";
import { Any } from "google-protobuf/google/protobuf/any_pb";
import { Empty } from "google-protobuf/google/protobuf/empty_pb";
import { Struct } from "google-protobuf/google/protobuf/struct_pb";
import { type Props, UNKNOWN } from "../providers/serve";
import { mapLeaves, mapValues, TerraformProvider } from "./terraform";
import { isSame, proposedState, pulumiName, refreshedInputs, type Shape } from "./values";
import { shapeOfBlock, toPulumi, toTerraform } from "./values";

const [version, socket, schemaFolder] = process.argv.slice(2);
const terraform = new TerraformProvider(socket);

/** When a program sets one of these names, the bridge deletes the old resource before it makes the replacement. */
const FIXED_NAMES = ["name", "replicationGroupId"];

const read = (struct?: Struct): Props => struct?.toJavaScript() ?? {};
const write = (props: Props) =>
  Struct.fromJavaScript(JSON.parse(JSON.stringify(props, (_, value) => value ?? undefined)));
const readShape = (file: string) => shapeOfBlock(JSON.parse(fs.readFileSync(file, "utf8")));

/** Terraform's name and schema for a token such as `aws:ec2/routeTable:RouteTable`. */
function lookUp(group: "resources" | "dataSources", token: string) {
  const [, module, member] = /^aws:(\w+)\/(?:get)?(\w+):/.exec(token)!;
  const words = member === "AmiIds" ? "groups" : member.replace(/\B[A-Z]/g, "_$&").toLowerCase();
  for (const type of [`aws_${module}_${words}`, `aws_${words}`]) {
    const file = path.join(schemaFolder, group, type);
    if (fs.existsSync(file)) return { type, shape: readShape(file) };
  }
  throw new Error(`The forwarder finds no Terraform type for ${token}.`);
}

/** The provider's private data travels with the outputs. */
const outputsOf = (reply: Props, shape: Shape): Props => ({
  ...toPulumi(reply.state, shape),
  __private: reply.private?.toString(),
});
const privateIn = (outputs?: Props) => Buffer.from(outputs?.__private ?? "");

async function plan(request: any, inputs: Props, outputs?: Props) {
  const { type, shape } = lookUp("resources", request.getType());
  const [prior, config] = [toTerraform(outputs, shape), toTerraform(inputs, shape)];
  const fields = Object.entries(shape.fields!).map(([key, field]) => ({
    key,
    field,
    name: pulumiName(key, field),
  }));
  for (const { key, name } of fields)
    if (prior && request.getIgnorechangesList().includes(name)) config[key] = prior[key];

  const wanted = proposedState(prior, config, shape);
  const change = { type, prior, config, wanted, private: privateIn(outputs) };
  const planned = await terraform.call("PlanResourceChange", change);
  const changed = fields.filter(({ key, field }) => !isSame(prior?.[key], planned.state[key], field));
  const forcing = planned.replaces.map(({ steps }) => steps[0].attribute);
  return {
    shape,
    change: { ...change, wanted: planned.state, private: planned.private },
    diffs: changed.map(({ name }) => name),
    replaces: changed.filter(({ key }) => forcing.includes(key)).map(({ name }) => name),
  };
}

/** An error that carries a state, which the engine stores. After a refused update, that is often the planned state. */
function partialFailure(outputs: Props, reasons: string[]) {
  const failure = new proto.ErrorResourceInitFailed()
    .setId(outputs.id)
    .setProperties(write(outputs))
    .setReasonsList(reasons);
  const detail = new Any();
  detail.pack(failure.serializeBinary(), "pulumirpc.ErrorResourceInitFailed");
  const status = new Status().setCode(grpc.status.UNKNOWN).setMessage(reasons[0]).setDetailsList([detail]);
  const metadata = new grpc.Metadata();
  metadata.add("grpc-status-details-bin", Buffer.from(status.serializeBinary()));
  return Object.assign(new Error(reasons[0]), { metadata });
}

async function createOrUpdate(request: any, inputs: Props, olds?: Props): Promise<Props> {
  const { shape, change, replaces } = await plan(request, inputs, olds);
  if (olds && replaces.length > 0) throw new Error(`An update cannot change ${replaces.join(", ")}.`);
  if (request.getPreview()) return toPulumi(change.wanted, shape);

  const reply = await terraform.attempt("ApplyResourceChange", change);
  reply.state = mapLeaves(reply.state, (leaf) => (leaf === UNKNOWN ? null : leaf));
  if (reply.errors.length === 0) return outputsOf(reply, shape);
  if (reply.state?.id) throw partialFailure(outputsOf(reply, shape), reply.errors);
  throw new Error(reply.errors.join("\n"));
}

const handlers: Record<string, (request: any) => unknown> = {
  cancel: () => new Empty(),
  getPluginInfo: () => new PluginInfo().setVersion(version),
  async configure(request) {
    const settings = { region: read(request.getArgs()).region, skipMetadataApiCheck: true };
    const config = toTerraform(settings, readShape(path.join(schemaFolder, "provider")));
    await terraform.call("Configure", { terraformVersion: "1.11.0", config });
    return new proto.ConfigureResponse().setSupportspreview(true);
  },
  async invoke(request) {
    const { type, shape } = lookUp("dataSources", request.getTok());
    const config = toTerraform(read(request.getArgs()), shape);
    const { state } = await terraform.call("ReadDataSource", { type, config });
    return new proto.InvokeResponse().setReturn(write(toPulumi(state, shape)));
  },
  async check(request) {
    const { type, shape } = lookUp("resources", request.getType());
    const config = toTerraform(read(request.getNews()), shape);
    await terraform.call("ValidateResourceTypeConfig", { type, config });
    return new proto.CheckResponse().setInputs(request.getNews());
  },
  async diff(request) {
    const inputs = read(request.getNews());
    const { diffs, replaces } = await plan(request, inputs, read(request.getOlds()));
    const { DIFF_SOME, DIFF_NONE } = proto.DiffResponse.DiffChanges;
    return new proto.DiffResponse()
      .setChanges(diffs.length > 0 ? DIFF_SOME : DIFF_NONE)
      .setDiffsList(diffs)
      .setReplacesList(replaces)
      .setDeletebeforereplace(replaces.length > 0 && FIXED_NAMES.some((name) => name in inputs));
  },
  async create(request) {
    const outputs = await createOrUpdate(request, read(request.getProperties()));
    return new proto.CreateResponse()
      .setId(request.getPreview() ? "" : outputs.id)
      .setProperties(write(outputs));
  },
  async update(request) {
    const outputs = await createOrUpdate(request, read(request.getNews()), read(request.getOlds()));
    return new proto.UpdateResponse().setProperties(write(outputs));
  },
  async read(request) {
    const { type, shape } = lookUp("resources", request.getType());
    const olds = read(request.getProperties());
    const stored = { type, state: toTerraform(olds, shape), private: privateIn(olds) };
    const reply = await terraform.call("ReadResource", stored);
    if (!reply.state) return new proto.ReadResponse();
    const outputs = outputsOf(reply, shape);
    return new proto.ReadResponse()
      .setId(outputs.id)
      .setProperties(write(outputs))
      .setInputs(write(refreshedInputs(read(request.getInputs()), outputs, shape)));
  },
  async delete(request) {
    const { type, shape } = lookUp("resources", request.getType());
    const olds = read(request.getProperties());
    const prior = toTerraform(olds, shape);
    const change = { type, prior, wanted: null, config: null, private: privateIn(olds) };
    await terraform.call("ApplyResourceChange", change);
    return new Empty();
  },
};

const unary = (handle: (request: any) => unknown) => async (call: any, done: any) => {
  try {
    done(null, await handle(call.request));
  } catch ({ message, metadata }: any) {
    done({ code: grpc.status.UNKNOWN, details: message, metadata });
  }
};
const server = new grpc.Server();
server.addService(service.ResourceProviderService, mapValues(handlers, unary));
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => console.log(port));
