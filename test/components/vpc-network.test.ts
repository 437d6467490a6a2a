import { VpcNetwork } from "../../components";
import { resourcesOf } from "../support/mocks";

test("a new VPC gets a new gateway, so the old routers keep theirs until they have gone", async () => {
  let options;
  const transform = { internetGateway: (_args, opts) => void (options = opts) };
  await resourcesOf(() => new VpcNetwork("vpc", { cidr: "10.129.0.0/16" }, { transform }));
  expect(options.replaceOnChanges).toEqual(["vpcId"]);
  expect(options.deleteBeforeReplace).toBeUndefined();
});
