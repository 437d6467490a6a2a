import { K3sAwsLink, readStackConfig } from "k3s-tailnet";

const link = new K3sAwsLink("link", readStackConfig());

export const { flannelMtu, podMtu, mss, cacheEndpoints, cacheUrls, policyFragment } = link;
