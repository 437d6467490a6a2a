import { K3sAwsLink } from "k3s-tailnet";

// The cache and the database get a route, a grant and security group rules. Neither is managed here.
const link = new K3sAwsLink("link", {
  nodes: [
    { name: "server1", host: "server1", role: "server" },
    { name: "worker1", host: "worker1", role: "agent" },
  ],
  ssh: { user: "ops" },
  vpc: { id: "vpc-0a1b2c3d4e5f60718", cidr: "10.128.0.0/16", routerSubnetIds: ["subnet-0a1b2c3d4e5f60718"] },
  targets: {
    cache: { ports: [6379], securityGroupId: "sg-0a1b2c3d4e5f60718" },
    database: { ports: [5432], securityGroupId: "sg-0f1e2d3c4b5a69788", cidrs: ["10.128.32.0/20"] },
  },
  router: {},
  tailnet: { sources: ["tag:k3s"] },
});

export const { podMtu } = link;
