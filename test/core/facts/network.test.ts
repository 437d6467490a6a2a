import { goalOf } from "../../../core/nodes/goal";
import { network } from "../../../core/facts/network";

const links = JSON.stringify([{ ifname: "eth0", mtu: 1500 }]);
const line = (details) =>
  "4: flannel.1: <BROADCAST,MULTICAST,UP,LOWER_UP> mtu 1450 qdisc noqueue state UNKNOWN mode DEFAULT group default " +
  `\\    link/ether 0a:1b:2c:3d:4e:5f brd ff:ff:ff:ff:ff:ff promiscuity 0 minmtu 68 maxmtu 65535 \\    vxlan ${details} ` +
  "nolearning ttl auto ageing 300 udpcsum";

test.each([
  ["Debian's ip", "id 1 local 192.168.77.11 dev eth0 srcport 0 0 dstport 4789"],
  ["an ip that adds Ubuntu's fan-map", "id 1 fan-map local 192.168.77.11 dev eth0 srcport 0 0 dstport 4789"],
])("flannel.1 is read from the text of %s", (_, details) =>
  expect(network({ links, routes: "[]", vxlan: line(details) }, goalOf({})).device).toEqual({
    mtu: 1450,
    vni: 1,
    port: 4789,
    parentMtu: 1500,
  }),
);
