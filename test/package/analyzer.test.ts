// What `pulumi package add` would make of the components.
import { Analyzer } from "@pulumi/pulumi/provider/experimental/analyzer";
import * as api from "../../components";
import manifest from "../../package.json";
import { REPO } from "../lab/parts";

test("the SDK's schema analyzer accepts every component", () => {
  const names = Object.keys(api).filter((name) => api[name].prototype?.registerOutputs);
  const { components } = new Analyzer(REPO, "k3s-tailnet", manifest, new Set(names)).analyze();
  expect(names).toHaveLength(7);
  expect(Object.keys(components).sort()).toEqual(names.sort());
  expect(components.K3sNodeNetwork.outputs.podMtu).toMatchObject({ type: "number" });
  expect(Object.keys(components.K3sAwsLink.inputs)).toEqual(
    expect.arrayContaining(["nodes", "caches", "bindings"]),
  );
});
