# Prometheus alert rules for the gauges of `k3s-tailnet check --prometheus` and `k3s-tailnet doctor --prometheus`.
# They assume a run every five minutes, as k3s-tailnet-monitor.timer gives.
groups:
  - name: k3s-tailnet
    rules:
      - alert: K3sTailnetNodeUnlisted
        expr: max by (list, node) (k3s_tailnet_unlisted) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} is in the cluster but not in {{ $labels.list }}, so its pods may hang."
          description: Add the node to the list, and run pulumi up or k3s-tailnet fix.

      - alert: K3sTailnetClampMissing
        expr: k3s_tailnet_clamp_in_force == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.node }} has no MSS clamp."
          description: Run k3s-tailnet check for the cause and the fix.

      - alert: K3sTailnetNodeDrifted
        expr: k3s_tailnet_finding{code!~"not-listed|not-set-up|clamp-missing"} == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "check finds {{ $labels.code }} on {{ $labels.node }}."
          description: Run k3s-tailnet check for the fix.

      - alert: K3sTailnetTargetFails
        expr: k3s_tailnet_verdict{code!~"healthy|no-pod"} == 1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "From {{ $labels.node }}, {{ $labels.target }} is not healthy: {{ $labels.code }}."
          description: Run k3s-tailnet doctor for the cause and the fix.

      - alert: K3sTailnetNodeUntested
        expr: max by (list, node, reason) (k3s_tailnet_untested{reason!~"left-out|cluster-clamp"}) == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} could not be tested: {{ $labels.reason }}."
          description: Whether its pods work is unknown.

      - alert: K3sTailnetClusterUnknown
        expr: min by (list) (k3s_tailnet_cluster_known) == 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "No server of {{ $labels.list }} lists the cluster's nodes."
          description: A node that is missing from the list would go unnoticed.

      - alert: K3sTailnetNotRunning
        expr: time() - k3s_tailnet_last_run_timestamp_seconds > 1800 or absent(k3s_tailnet_last_run_timestamp_seconds)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: k3s-tailnet has written no new gauges for half an hour.
          description: Read the journal of k3s-tailnet-monitor.service.
