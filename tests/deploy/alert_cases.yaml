# Run by `scripts/alert-rules.sh --test`. Each case lists every alert that fires at that time.
rule_files: [rules.yaml]
tests:
  - name: refusals, failed probes, a short failover and an old fault raise nothing
    interval: 1m
    input_series:
      - {series: 'up{job="hexlane"}', values: 1x40}
      - {series: 'hexlane_database_up{job="hexlane"}', values: 1x38 0 0}
      - {series: 'hexlane_requests_total{job="hexlane", status="409", code="airspace_conflict"}', values: 0+60x40}
      - {series: 'hexlane_requests_total{job="hexlane", status="503", route="/readyz"}', values: 0+12x40}
      - {series: 'hexlane_requests_total{job="hexlane", status="500", code="internal_error"}', values: 1x20 stale _x5 1x13}
      - {series: 'hexlane_request_seconds_bucket{job="hexlane", method="POST", route="/v1/operational-intents", le="2.5"}', values: 0+97x40}
      - {series: 'hexlane_request_seconds_bucket{job="hexlane", method="POST", route="/v1/operational-intents", le="5"}', values: 0+100x40}
      - {series: 'hexlane_request_seconds_bucket{job="hexlane", method="POST", route="/v1/operational-intents", le="+Inf"}', values: 0+100x40}
      - {series: 'hexlane_pending_changes{job="hexlane"}', values: 0x35 2x4}
      - {series: 'hexlane_marked_intents{job="hexlane"}', values: 0x35 1x4}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples: []

  - name: a service with no target at all is down
    interval: 1m
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples: [{labels: '{alertname="HexlaneDown"}', value: 1}]

  - name: one server is down and the other has lost the database
    interval: 1m
    input_series:
      - {series: 'up{job="hexlane", instance="a"}', values: 0x10}
      - {series: 'up{job="hexlane", instance="b"}', values: 1x10}
      - {series: 'hexlane_database_up{job="hexlane", instance="b"}', values: 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="HexlaneServerDown"}', value: 1}
          - {labels: '{alertname="HexlaneDatabaseDown"}', value: 1}

  - name: the first fault of its kind is noticed, and so is a later one
    interval: 1m
    input_series:
      - {series: 'up{job="hexlane"}', values: 1x45}
      - {series: 'hexlane_requests_total{job="hexlane", status="503", code="planner_failed"}', values: _x5 1x34 2x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="HexlaneFault"}', value: 1}]
      - expr: *firing
        eval_time: 30m
        exp_samples: []
      - expr: *firing
        eval_time: 42m
        exp_samples: [{labels: '{alertname="HexlaneFault"}', value: 1}]

  - name: overload shows as slow filings and refused requests
    interval: 1m
    input_series:
      - {series: 'up{job="hexlane"}', values: 1x15}
      - {series: 'hexlane_requests_total{job="hexlane", status="201"}', values: 0+90x15}
      - {series: 'hexlane_requests_total{job="hexlane", status="503", code="overloaded"}', values: 0+10x15}
      - {series: 'hexlane_request_seconds_bucket{job="hexlane", method="POST", route="/v1/operational-intents", le="2.5"}', values: 0+90x15}
      - {series: 'hexlane_request_seconds_bucket{job="hexlane", method="POST", route="/v1/operational-intents", le="5"}', values: 0+100x15}
      - {series: 'hexlane_request_seconds_bucket{job="hexlane", method="POST", route="/v1/operational-intents", le="+Inf"}', values: 0+100x15}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="HexlaneFailingRequests"}', value: 1}
          - {labels: '{alertname="HexlaneOverloaded"}', value: 1}
          - {labels: '{alertname="HexlaneSlowFiling"}', value: 1}

  - name: a DSS that stays away leaves changes pending and conflicts unresolved, reported once
    interval: 1m
    input_series:
      - {series: 'up{job="hexlane"}', values: 1x20}
      - {series: 'hexlane_requests_total{job="hexlane", status="200"}', values: 0+100x20}
      - {series: 'hexlane_requests_total{job="hexlane", status="503", code="dss_unavailable"}', values: 0+1x20}
      - {series: 'hexlane_pending_changes{job="hexlane", instance="a"}', values: 3x20}
      - {series: 'hexlane_pending_changes{job="hexlane", instance="b"}', values: 3x20}
      - {series: 'hexlane_marked_intents{job="hexlane", instance="a"}', values: 1x20}
      - {series: 'hexlane_marked_intents{job="hexlane", instance="b"}', values: 1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="HexlaneDependencyFailing"}', value: 1}
          - {labels: '{alertname="HexlaneChangesPending"}', value: 1}
          - {labels: '{alertname="HexlaneIntentsInConflict"}', value: 1}

  - name: a lost link is raised at once
    interval: 1m
    input_series:
      - {series: 'up{job="hexlane"}', values: 1x5}
      - {series: 'hexlane_lost_links{job="hexlane"}', values: 0x3 1 1}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="HexlaneLostLink"}', value: 1}]
