// pulumi-resource-aws, -tailscale, -kubernetes and -random, as stand-ins.
import { aws } from "./aws";
import { kubernetes } from "./kubernetes";
import { hex, serve, type StandIn } from "./serve";
import { tailscale } from "./tailscale";

const random: StandIn = {
  kinds: {
    "random:index/randomPassword:RandomPassword": {
      replaces: ["length", "special", "keepers"],
      put: ({ length }) => ({ id: "none", result: hex(length).slice(0, length) }),
    },
  },
};

serve({ aws, tailscale, kubernetes, random }[process.argv[2]]!, process.argv[3]);
