// What `pulumi package add` gets: the schema that the SDK's analyzer makes of the components, from the plugin itself.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { credentials } from "@grpc/grpc-js";
import { ResourceProviderClient } from "@pulumi/pulumi/proto/provider_grpc_pb";
import { GetSchemaRequest } from "@pulumi/pulumi/proto/provider_pb";
import * as api from "../../components";
import { REPO } from "../lab/parts";

let plugin;
let schema;

beforeAll(async () => {
  plugin = spawn(process.execPath, [require.resolve("@pulumi/pulumi/cmd/run-plugin"), REPO]);
  plugin.stderr.pipe(process.stderr);
  const [port] = await Promise.race([once(plugin.stdout, "data"), once(plugin, "exit")]);
  const client = new ResourceProviderClient(`127.0.0.1:${parseInt(port)}`, credentials.createInsecure());
  const answer = await promisify(client.getSchema.bind(client))(new GetSchemaRequest());
  client.close();
  schema = JSON.parse(answer.getSchema());
}, 120_000);
afterAll(async () => {
  if (plugin.kill()) await once(plugin, "close");
});

test("the schema has every component, with its arguments and outputs", () => {
  const names = Object.keys(api).filter((name) => api[name].prototype?.registerOutputs);
  expect(names).toHaveLength(13);
  expect(Object.keys(schema.resources).sort()).toEqual(
    names.map((name) => `k3s-tailnet:index:${name}`).sort(),
  );
  const link = schema.resources["k3s-tailnet:index:K3sAwsLink"];
  expect(link.properties.podMtu).toMatchObject({ type: "number" });
  expect(Object.keys(link.inputProperties)).toEqual(expect.arrayContaining(["nodes", "caches", "bindings"]));
});

test("it asks for the extra types that the Go SDK needs in order to compile", () => {
  expect(schema.language.go).toEqual({ respectSchemaVersion: true, generateExtraInputTypes: true });
});

test("anyone else who loads the package by its folder gets the public API", () => {
  expect(Object.keys(jest.requireActual(REPO)).sort()).toEqual(Object.keys(api).sort());
});
