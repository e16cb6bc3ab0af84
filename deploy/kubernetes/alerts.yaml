# The one copy of the rules. `scripts/alert-rules.sh` prints them for a plain Prometheus.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: hexlane
spec:
  groups:
    - name: hexlane
      rules:
        - alert: HexlaneDown
          expr: absent(up{job="hexlane"} == 1)
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: No Hexlane server answers.

        - alert: HexlaneServerDown
          expr: up{job="hexlane"} == 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "The server {{ $labels.instance }} does not answer."

        - alert: HexlaneDatabaseDown
          expr: min by (job, namespace) (hexlane_database_up) == 0
          for: 2m
          labels: {severity: critical}
          annotations:
            summary: A server cannot reach the database, so it accepts no flight.

        - alert: HexlaneFailingRequests
          expr: |
            sum by (job, namespace) (rate(hexlane_requests_total{route!~"/healthz|/readyz|/metrics", status=~"5.."}[5m]))
              / sum by (job, namespace) (rate(hexlane_requests_total{route!~"/healthz|/readyz|/metrics"}[5m]))
              > 0.05
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "{{ $value | humanizePercentage }} of requests get a 5xx answer."

        # A series begins at its first event, which increase() cannot see.
        - alert: HexlaneFault
          expr: |
            count by (job, namespace, code) (
              increase(hexlane_requests_total{code=~"internal_error|planner_failed|terrain_unreadable"}[15m]) > 0
              or (
                hexlane_requests_total{code=~"internal_error|planner_failed|terrain_unreadable"}
                unless last_over_time(hexlane_requests_total[1h] offset 15m)
              )
            )
          labels: {severity: warning}
          annotations:
            summary: "A request failed with {{ $labels.code }}. The log has the cause."

        - alert: HexlaneOverloaded
          expr: sum by (job, namespace) (rate(hexlane_requests_total{code="overloaded"}[5m])) > 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: Requests are being turned away. Add servers.

        - alert: HexlaneSlowFiling
          expr: |
            histogram_quantile(0.95, sum by (job, namespace, le) (
              rate(hexlane_request_seconds_bucket{method="POST", route="/v1/operational-intents"}[5m])
            )) > 2.5
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: Over one filing in twenty takes longer than 2.5 s.

        - alert: HexlaneDependencyFailing
          expr: |
            sum by (job, namespace, code) (
              rate(hexlane_requests_total{code=~"dss_unavailable|dss_refused|dss_unreadable|dss_overfull|no_access_token|keys_unavailable"}[2m])
            ) > 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "The DSS or the token issuer keeps failing requests with {{ $labels.code }}."

        - alert: HexlaneChangesPending
          expr: max by (job, namespace) (hexlane_pending_changes) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Changes keep waiting for the DSS, and hold their airspace meanwhile.

        - alert: HexlaneIntentsInConflict
          expr: max by (job, namespace) (hexlane_marked_intents) > 0
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Flights that lost their airspace have not been replanned or ended.

        - alert: HexlaneLostLink
          expr: max by (job, namespace) (hexlane_lost_links) > 0
          labels: {severity: critical}
          annotations:
            summary: An aircraft that may be flying has fallen silent, and its hold is growing.
