apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: hexlane
spec:
  # The alerts expect job="hexlane".
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: hexlane
      app.kubernetes.io/component: server
  podMetricsEndpoints:
    - port: http
      path: /metrics
      interval: 30s
      # Longer than the wait for a database that does not answer, so that this gets reported.
      scrapeTimeout: 25s
