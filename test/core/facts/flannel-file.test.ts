import { withMtu } from "../../../core/facts/flannel-file";

test.each([
  ['{"Backend":{"Type":"vxlan"}}', '{"Backend":{"MTU": 1220, "Type":"vxlan"}}'],
  [
    '{"MTU": 1, "x": "\\"Backend\\": {",\r\n\t"backend" : {"o": {"mtu": 2}, "mtu" : 1400,\n"type": "vxlan"}}',
    '{"MTU": 1, "x": "\\"Backend\\": {",\r\n\t"backend" : {"o": {"mtu": 2}, "mtu" : 1220,\n"type": "vxlan"}}',
  ],
  ['{"Backend":{"Type":"wireguard"}}', undefined],
  ['{"Backend":{"Type":"vxlan"}', undefined],
  ['{"Backend":{"Type":"vxlan"}} // Go takes no comments.', undefined],
  ["", undefined],
])("a Flannel file %j gets the MTU and nothing else, or is refused", (text, wanted) =>
  expect(withMtu(text, 1220)).toBe(wanted),
);
