config:
  aws:region: eu-west-1
  k3s-tailnet:nodes:
    - { name: server1, host: server1, role: server }
    - { name: worker1, host: worker1, role: agent }
    - { name: worker2, host: worker2, role: agent }
  k3s-tailnet:ssh: { user: ops }
  k3s-tailnet:rollout: { maxUnavailable: 25%, detectDrift: true }
  k3s-tailnet:vpc: { cidr: 10.130.0.0/16 }
  k3s-tailnet:caches:
    main:
      nodeType: cache.m7g.large
      replicas: 2
      snapshotWindow: 03:00-04:00
      maintenanceWindow: sun:05:00-sun:06:00
      parameters: { maxmemory-policy: allkeys-lru }
      logRetentionDays: 30
      alarmTopicArn: arn:aws:sns:eu-west-1:123456789012:on-call
  k3s-tailnet:router: { perZone: true }
  k3s-tailnet:tailnet: { sources: [tag:k3s] }
  k3s-tailnet:bindings:
    redis: { cache: main, namespace: default }
  k3s-tailnet:tags: { environment: prod }
