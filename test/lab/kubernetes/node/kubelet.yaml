apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/k3s/containerd/containerd.sock
authentication: { x509: { clientCAFile: /opt/lab/cluster/kubernetes/ca.crt } }
clusterDomain: cluster.local
clusterDNS: [10.43.0.10]

# A node has no cgroup controllers of its own.
cgroupsPerQOS: false
enforceNodeAllocatable: []

# The disk, memory and swap that the kubelet sees are the whole machine's, and must not make it evict anything.
failSwapOn: false
localStorageCapacityIsolation: false
imageGCHighThresholdPercent: 100
evictionHard: { memory.available: 1Mi }
