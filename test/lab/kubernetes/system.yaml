# CoreDNS, which also answers for the lab's own names, and a pod on every node, as K3s's load balancer has.
apiVersion: v1
kind: ServiceAccount
metadata: { name: coredns, namespace: kube-system }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: "system:coredns" }
rules:
  - apiGroups: ["", discovery.k8s.io]
    resources: [endpoints, endpointslices, namespaces, pods, services]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: "system:coredns" }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "system:coredns" }
subjects: [{ kind: ServiceAccount, name: coredns, namespace: kube-system }]
---
apiVersion: v1
kind: ConfigMap
metadata: { name: coredns, namespace: kube-system }
data:
  Corefile: |
    cluster.local {
      ready
      kubernetes
    }
    . {
      reload 2s
      hosts /lab/hosts {
        ttl 1
        reload 1s
      }
    }
    import /etc/coredns/custom/*.server
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: coredns, namespace: kube-system }
spec:
  selector: { matchLabels: { k8s-app: kube-dns } }
  template:
    metadata: { labels: { k8s-app: kube-dns } }
    spec:
      serviceAccountName: coredns
      dnsPolicy: Default
      nodeSelector: { kubernetes.io/hostname: server1 }
      containers:
        - name: coredns
          image: lab.invalid/tools:1
          command: [/lab/coredns, -conf, /etc/coredns/Corefile]
          readinessProbe: { httpGet: { path: /ready, port: 8181 }, periodSeconds: 2, timeoutSeconds: 10 }
          volumeMounts:
            - { name: program, mountPath: /lab/coredns, readOnly: true }
            - { name: hosts, mountPath: /lab/hosts, readOnly: true }
            - { name: config, mountPath: /etc/coredns }
            - { name: custom, mountPath: /etc/coredns/custom }
      volumes:
        - { name: program, hostPath: { path: /opt/lab/kubernetes/conda/bin/coredns } }
        - { name: hosts, hostPath: { path: /etc/hosts } }
        - { name: config, configMap: { name: coredns } }
        - { name: custom, configMap: { name: coredns-custom, optional: true } }
---
apiVersion: v1
kind: Service
metadata: { name: kube-dns, namespace: kube-system }
spec:
  clusterIP: 10.43.0.10
  # CoreDNS is unready for a moment when its kubelet restarts. That meets a bug of kube-proxy: see docs/rollouts.md.
  publishNotReadyAddresses: true
  selector: { k8s-app: kube-dns }
  ports:
    - { name: dns, port: 53, protocol: UDP }
    - { name: dns-tcp, port: 53, protocol: TCP }
---
apiVersion: apps/v1
kind: DaemonSet
metadata: { name: svclb, namespace: kube-system }
spec:
  selector: { matchLabels: { app: svclb } }
  template:
    metadata: { labels: { app: svclb } }
    spec:
      terminationGracePeriodSeconds: 0
      containers: [{ name: idle, image: "lab.invalid/tools:1" }]
