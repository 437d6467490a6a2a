// The Pulumi provider protocol, for the stand-in providers.
import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { PluginInfo } from "@pulumi/pulumi/proto/plugin_pb";
import * as service from "@pulumi/pulumi/proto/provider_grpc_pb";
import * as proto from "@pulumi/pulumi/proto/provider_pb";
import { Status } from "@pulumi/pulumi/proto/status_pb";
import { Any } from "google-protobuf/google/protobuf/any_pb";
import { Empty } from "google-protobuf/google/protobuf/empty_pb";
import { Struct } from "google-protobuf/google/protobuf/struct_pb";

export type Props = Record<string, any>;

export interface Kind {
  /** The inputs whose change forces a replacement. */
  replaces?: string[] | ((olds: Props, news: Props) => string[]);
  /** A resource with a fixed name cannot exist twice, so the old one goes first. */
  fixedName?: (inputs: Props) => unknown;
  /** What new inputs are compared with, where the provider goes by what it read back and not by the old inputs. */
  baseline?: (olds: Props, state: Props, news: Props) => Props;
  /** Fills in what the provider would, such as a generated name. A saved plan keeps `seed`, in hex. */
  defaults?: (inputs: Props, olds: Props, name: string, seed: string) => Props;
  /**
   * Creates, or updates when `olds` is given. Returns the outputs, with `id` on a create.
   * `seconds` is the program's own time limit, or 0.
   */
  put(inputs: Props, olds?: Props, seconds?: number, oldInputs?: Props): Promise<Props> | Props;
  /** A preview's outputs, beside the inputs, where the provider has `previews`. */
  dryRun?(inputs: Props, olds?: Props): Props;
  /** For a refresh: the outputs as they are now, or nothing if the resource is gone. */
  read?(state: Props): Props | undefined;
  /** A failed update returns the planned outputs with its error, as with Terraform's SDK. Pulumi stores them. */
  keepsPlanOnFailure?: boolean;
  remove?(state: Props): unknown;
}

export interface StandIn {
  kinds: Record<string, Kind>;
  functions?: Record<string, (args: Props) => Props>;
  /** Whether a preview asks the provider for outputs. If not, the engine leaves them unknown. */
  previews?: boolean;
  configure?(config: Props): void;
  /** The config keys whose change replaces every resource of the provider. */
  replacesProvider?(olds: Props, news: Props): string[];
}

/** How the engine writes a value that a preview cannot know. */
export const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";
export const hex = (bytes: number) => randomBytes(bytes).toString("hex");

export function refuseUnless(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(message);
}

export const changed = (olds: Props, news: Props) =>
  Object.keys({ ...olds, ...news }).filter((key) => !isDeepStrictEqual(olds[key], news[key]));

const SIGNATURE = "4dabf18193072939515e22adb298388d";
const read = (struct?: Struct): Props =>
  JSON.parse(JSON.stringify(struct?.toJavaScript() ?? {}), (_, value) =>
    value?.[SIGNATURE] ? value.value : value,
  );
const write = (props: Props) => Struct.fromJavaScript(JSON.parse(JSON.stringify(props)));

function diffResponse(diffs: string[], replaces: string[]) {
  const { DIFF_SOME, DIFF_NONE } = proto.DiffResponse.DiffChanges;
  return new proto.DiffResponse()
    .setChanges(diffs.length > 0 ? DIFF_SOME : DIFF_NONE)
    .setDiffsList(diffs)
    .setReplacesList(replaces);
}

function partialFailure(message: string, id: string, outputs: Props) {
  const failure = new proto.ErrorResourceInitFailed().setId(id).setProperties(write(outputs));
  const detail = new Any();
  detail.pack(failure.setReasonsList([message]).serializeBinary(), "pulumirpc.ErrorResourceInitFailed");
  const status = new Status().setCode(grpc.status.UNKNOWN).setMessage(message).setDetailsList([detail]);
  const metadata = new grpc.Metadata();
  metadata.add("grpc-status-details-bin", Buffer.from(status.serializeBinary()));
  return Object.assign(new Error(message), { metadata });
}

export function serve(standIn: StandIn, version: string) {
  const kindOf = (request: any) =>
    standIn.kinds[request.getType()] ?? refuseUnless(false, `The stand-in has no ${request.getType()}.`);
  const dryRun = (request: any, inputs: Props, olds?: Props) =>
    write({ ...inputs, ...kindOf(request).dryRun?.(inputs, olds) });
  const handlers: Record<string, (request: any) => unknown> = {
    cancel: () => new Empty(),
    configure(request) {
      standIn.configure?.(read(request.getArgs()));
      return new proto.ConfigureResponse().setSupportspreview(standIn.previews ?? false);
    },
    diffConfig(request) {
      const [olds, news] = [read(request.getOldInputs()), read(request.getNews())];
      return diffResponse(changed(olds, news), standIn.replacesProvider?.(olds, news) ?? []);
    },
    invoke: (request) =>
      new proto.InvokeResponse().setReturn(
        write(standIn.functions![request.getTok()](read(request.getArgs()))),
      ),
    check(request) {
      const news = read(request.getNews());
      const seed = Buffer.from(request.getRandomseed_asU8()).toString("hex");
      return new proto.CheckResponse().setInputs(
        write({
          ...news,
          ...kindOf(request).defaults?.(news, read(request.getOlds()), request.getName(), seed),
        }),
      );
    },
    diff(request) {
      const { replaces = [], fixedName, baseline } = kindOf(request);
      const [oldInputs, news] = [read(request.getOldInputs()), read(request.getNews())];
      const olds = baseline?.(oldInputs, read(request.getOlds()), news) ?? oldInputs;
      const diffs = changed(olds, news);
      const forced =
        typeof replaces === "function" ? replaces(olds, news) : diffs.filter((key) => replaces.includes(key));
      return diffResponse(diffs, forced).setDeletebeforereplace(
        forced.length > 0 && Boolean(fixedName?.(news)),
      );
    },
    async create(request) {
      const inputs = read(request.getProperties());
      if (request.getPreview()) return new proto.CreateResponse().setProperties(dryRun(request, inputs));
      const outputs = await kindOf(request).put(inputs, undefined, request.getTimeout());
      return new proto.CreateResponse().setId(outputs.id).setProperties(write({ ...inputs, ...outputs }));
    },
    async update(request) {
      const [inputs, olds] = [read(request.getNews()), { ...read(request.getOlds()), id: request.getId() }];
      if (request.getPreview())
        return new proto.UpdateResponse().setProperties(dryRun(request, inputs, olds));
      const [kind, oldInputs] = [kindOf(request), read(request.getOldInputs())];
      try {
        const outputs = await kind.put(inputs, olds, request.getTimeout(), oldInputs);
        return new proto.UpdateResponse().setProperties(write({ ...inputs, ...outputs, id: olds.id }));
      } catch (error: any) {
        if (!kind.keepsPlanOnFailure) throw error;
        const computed = Object.entries(olds).filter(([key]) => !(key in oldInputs));
        throw partialFailure(error.message, olds.id, { ...Object.fromEntries(computed), ...inputs });
      }
    },
    read(request) {
      const [kind, response] = [kindOf(request), new proto.ReadResponse()];
      if (!kind.read)
        return response
          .setId(request.getId())
          .setProperties(request.getProperties())
          .setInputs(request.getInputs());
      const outputs = kind.read({ ...read(request.getProperties()), id: request.getId() });
      if (!outputs) return response;
      // As in Pulumi's bridge, each stored input takes the value of its output.
      const inputs = Object.keys(read(request.getInputs())).map((key) => [key, outputs[key]]);
      return response
        .setId(request.getId())
        .setProperties(write(outputs))
        .setInputs(write(Object.fromEntries(inputs)));
    },
    async delete(request) {
      await kindOf(request).remove?.({ ...read(request.getProperties()), id: request.getId() });
      return new Empty();
    },
    getPluginInfo: () => new PluginInfo().setVersion(version),
  };

  const server = new grpc.Server();
  const unary = (handle: (request: any) => unknown) => (call: any, done: any) =>
    Promise.resolve(call.request)
      .then(handle)
      .then(
        (response) => done(null, response),
        (error) => done({ code: grpc.status.UNKNOWN, details: error.message, metadata: error.metadata }),
      );
  server.addService(
    service.ResourceProviderService,
    Object.fromEntries(Object.entries(handlers).map(([name, handle]) => [name, unary(handle)])),
  );
  server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => console.log(port));
}
