import { K3sNodeNetwork } from "k3s-tailnet";

const network = new K3sNodeNetwork("cluster", {
  inventory: "inventory.yml",
  rollout: { maxUnavailable: "25%" },
});

export const { flannelMtu, podMtu } = network;
