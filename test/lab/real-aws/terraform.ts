// A client of a running Terraform provider.
import * as path from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { decode, encode, ExtData } from "@msgpack/msgpack";
import { type Props, UNKNOWN } from "../providers/serve";

const ERROR = 1;
/** Terraform writes a value that is not known yet as a MessagePack extension. */
const UNKNOWN_EXTENSION = new ExtData(0, new Uint8Array(1));
/** The fields of terraform.proto that have the type Value. */
const VALUE_FIELDS = ["config", "state", "prior", "wanted"];

export const mapValues = (object: Props, change: (value: any, key: string) => unknown): Props =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

/** Changes each plain value inside lists and objects. */
export function mapLeaves(value: any, change: (leaf: unknown) => unknown): any {
  if (Array.isArray(value)) return value.map((each) => mapLeaves(each, change));
  if (value?.constructor === Object) return mapValues(value, (each) => mapLeaves(each, change));
  return change(value);
}

const pack = (value: unknown) => ({
  msgpack: encode(mapLeaves(value, (leaf) => (leaf === UNKNOWN ? UNKNOWN_EXTENSION : leaf))),
});
const unpack = (value?: Props) =>
  value ? mapLeaves(decode(value.msgpack), (leaf) => (leaf instanceof ExtData ? UNKNOWN : leaf)) : null;

export class TerraformProvider {
  private readonly client: any;

  constructor(socket: string) {
    const definition = loadSync(path.join(__dirname, "terraform.proto"), { arrays: true });
    const { Provider } = grpc.loadPackageDefinition(definition).tfplugin5 as any;
    const options = { "grpc.max_receive_message_length": -1 };
    this.client = new Provider(`unix:${socket}`, grpc.credentials.createInsecure(), options);
  }

  /** The reply, with the provider's error messages in `errors`. */
  async attempt(method: string, request: Props): Promise<Props> {
    const packed = mapValues(request, (value, key) => (VALUE_FIELDS.includes(key) ? pack(value) : value));
    const reply = await new Promise<Props>((resolve, reject) =>
      this.client[method](packed, (error, answer) => (error ? reject(error) : resolve(answer))),
    );
    const errors = (reply.diagnostics ?? [])
      .filter(({ severity }) => severity === ERROR)
      .map(({ summary, detail }) => (detail ? `${summary}: ${detail}` : summary));
    return { ...reply, state: unpack(reply.state), errors };
  }

  /** The reply to a call that has to succeed. */
  async call(method: string, request: Props) {
    const reply = await this.attempt(method, request);
    if (reply.errors.length > 0) throw new Error(reply.errors.join("\n"));
    return reply;
  }

  close = () => this.client.close();
}
