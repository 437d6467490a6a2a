config:
  aws:region: eu-west-1
  k3s-tailnet:nodes:
    - { name: server1, host: server1, role: server }
  k3s-tailnet:ssh: { user: ops }
  k3s-tailnet:vpc: { cidr: 10.129.0.0/16 }
  k3s-tailnet:caches:
    main: { replicas: 0, snapshotRetentionDays: 0, allowDataLoss: true }
  k3s-tailnet:router: {}
  k3s-tailnet:tailnet: { sources: [tag:k3s] }
  k3s-tailnet:bindings:
    redis: { cache: main, namespace: default }
