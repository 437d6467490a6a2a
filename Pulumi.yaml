name: k3s-tailnet
description: Connects a K3s cluster to AWS ElastiCache through Tailscale
runtime:
  name: nodejs
  options:
    # `npm ci` and `npm run build` compile infra/ into dist/, which starts faster than ts-node.
    typescript: false
main: dist/infra/index.js
