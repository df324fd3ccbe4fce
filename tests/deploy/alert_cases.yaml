# For `promtool test rules`: series a minute apart, and all the alerts that they leave firing.
rule_files: [../../deploy/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: A healthy server, whose one failed training is long past, and whose other faults are brief
    interval: 1m
    input_series:
      - &up {series: 'up{job="gustline"}', values: 1x150}
      - {series: gustline_store_up, values: 1x150}
      - {series: gustline_damaged_total, values: 0x150}
      - {series: gustline_reload_failures_total, values: 0x150}
      - {series: 'gustline_trainings_total{outcome="failed"}', values: 1x150}
      - {series: 'gustline_store_requests_total{operation="get",outcome="ok"}', values: 0+100x150}
      - {series: 'gustline_store_requests_total{operation="get",outcome="error"}', values: 0+1x150}
      - {series: 'gustline_calls_total{method="gustline.v1.EventService/Monitor",code="OK"}', values: 0+100x150}
      - {series: 'gustline_calls_total{code="NOT_FOUND"}', values: 0+50x150}
      - {series: 'gustline_calls_total{code="UNAVAILABLE"}', values: 0+1x150}
      - {series: 'gustline_calls_total{code="RESOURCE_EXHAUSTED"}', values: 0+1x150}
      - {series: 'gustline_calls_total{code="UNAUTHENTICATED"}', values: 0+1x150}
      - {series: 'gustline_call_seconds_bucket{method="gustline.v1.PredictionService/Score",le="0.1"}', values: 0+100x150}
      - {series: 'gustline_call_seconds_bucket{method="gustline.v1.PredictionService/Score",le="+Inf"}', values: 0+100x150}
      - {series: 'gustline_ingested_rows_total{outcome="stored"}', values: 0+1000x150}
      - {series: 'gustline_ingested_rows_total{outcome="refused"}', values: 0+1x150}
      - &monitored {series: 'gustline_monitored_turbines_total{outcome="ok"}', values: 0+100x150}
      - {series: 'gustline_monitored_turbines_total{outcome="no_model"}', values: 0+1x150}
      - {series: 'gustline_monitored_turbines_total{outcome="failed"}', values: 0x106 50x43}
      - {series: gustline_monitoring_lag_seconds, values: 5x114 400x5 5x29}
      - {series: 'gustline_webhook_deliveries_total{outcome="ok"}', values: 0+1x150}
      - {series: 'gustline_webhook_deliveries_total{outcome="failed"}', values: 0x114 8x35}
      - {series: gustline_webhooks_failing, values: 0x114 1x5 0x29}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2h
        exp_samples: []

  - name: No replica is found
    interval: 1m
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples: [{labels: '{alertname="GustlineDown"}', value: 1}]

  - name: One replica of two is down
    interval: 1m
    input_series:
      - *up
      - {series: 'up{job="gustline",instance="b"}', values: 0x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples: [{labels: '{alertname="GustlineReplicaDown"}', value: 1}]

  - name: The store is down
    interval: 1m
    input_series:
      - *up
      - {series: gustline_store_up, values: 0x30}
      - {series: 'gustline_store_requests_total{operation="get",outcome="error"}', values: 0+10x30}
      - {series: 'gustline_calls_total{code="OK"}', values: 0+90x30}
      - {series: 'gustline_calls_total{code="UNAVAILABLE"}', values: 0+10x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="GustlineStoreDown"}', value: 1}
          - {labels: '{alertname="GustlineStoreErrors"}', value: 1}
          - {labels: '{alertname="GustlineCallsFailing"}', value: 1}

  - name: There are too many calls, some with a bad key
    interval: 1m
    input_series:
      - *up
      - {series: 'gustline_calls_total{code="OK"}', values: 0+100x30}
      - {series: 'gustline_calls_total{code="RESOURCE_EXHAUSTED"}', values: 0+10x30}
      - {series: 'gustline_calls_total{code="UNAUTHENTICATED"}', values: 0+10x30}
      - {series: 'gustline_call_seconds_bucket{method="gustline.v1.PredictionService/Predict",le="0.5"}', values: 0+90x30}
      - {series: 'gustline_call_seconds_bucket{method="gustline.v1.PredictionService/Predict",le="1"}', values: 0+100x30}
      - {series: 'gustline_call_seconds_bucket{method="gustline.v1.PredictionService/Predict",le="+Inf"}', values: 0+100x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="GustlineOverloaded"}', value: 1}
          - {labels: '{alertname="GustlineSlowPredictions"}', value: 1}
          - {labels: '{alertname="GustlineCallersRefused"}', value: 1}

  - name: Single faults, among them one replica's first failed training and another's second
    interval: 1m
    input_series:
      - *up
      - {series: gustline_damaged_total, values: 0x100 1x50}
      - {series: gustline_reload_failures_total, values: 0x100 1x50}
      - {series: 'gustline_trainings_total{outcome="failed",instance="a"}', values: _x100 1x50}
      - {series: 'gustline_trainings_total{outcome="failed",instance="b"}', values: 1x100 2x50}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="GustlineDamagedObject"}', value: 1}
          - {labels: '{alertname="GustlineReloadFailed"}', value: 1}
          - {labels: '{alertname="GustlineTrainingFailed"}', value: 2}

  - name: The monitoring job stops, while a feed's farms are still monitored
    interval: 1m
    input_series:
      - *up
      - *monitored
      - {series: 'gustline_calls_total{method="gustline.v1.EventService/Monitor",code="OK"}', values: 0+1x30 30x120}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{labels: '{alertname="GustlineMonitoringStopped"}', value: 1}]

  - name: Someone monitors a fed fleet once by hand
    interval: 1m
    input_series:
      - *up
      - *monitored
      - {series: 'gustline_calls_total{method="gustline.v1.EventService/Monitor",code="OK"}', values: 0x10 1x140}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: []

  - name: The feed stops
    interval: 1m
    input_series:
      - *up
      - {series: 'gustline_ingested_rows_total{outcome="stored"}', values: 0+100x30 3000x120}
      - {series: 'gustline_monitored_turbines_total{outcome="ok"}', values: 0+100x30 3000x120}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{labels: '{alertname="GustlineNothingMonitored"}', value: 1}]

  - name: The job's calls succeed, but each turbine in them fails or has no model
    interval: 1m
    input_series:
      - *up
      - {series: 'gustline_calls_total{method="gustline.v1.EventService/Monitor",code="OK"}', values: 0+1x150}
      - {series: 'gustline_monitored_turbines_total{outcome="ok"}', values: 0x150}
      - {series: 'gustline_monitored_turbines_total{outcome="no_model"}', values: 0+10x150}
      - {series: 'gustline_monitored_turbines_total{outcome="failed"}', values: 0+10x150}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples:
          - {labels: '{alertname="GustlineNothingMonitored"}', value: 1}
          - {labels: '{alertname="GustlineTurbinesFailing"}', value: 1}

  - name: One turbine fails every ten minutes, and one sender's rows are refused
    interval: 1m
    input_series:
      - *up
      - *monitored
      - {series: 'gustline_monitored_turbines_total{outcome="failed"}', values: 0x9 1x9 2x9 3x9 4x9 5x9}
      - {series: 'gustline_ingested_rows_total{outcome="stored"}', values: 0+95x60}
      - {series: 'gustline_ingested_rows_total{outcome="refused"}', values: 0+5x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 55m
        exp_samples:
          - {labels: '{alertname="GustlineTurbinesFailing"}', value: 1}
          - {labels: '{alertname="GustlineRowsRefused"}', value: 1}

  - name: Monitoring falls behind and a receiver is dead, and two replicas report each
    interval: 1m
    input_series:
      - *up
      - {series: 'gustline_monitoring_lag_seconds{instance="a"}', values: 0+60x30}
      - {series: 'gustline_monitoring_lag_seconds{instance="b"}', values: 0+60x30}
      - {series: 'gustline_webhooks_failing{instance="a"}', values: 1x30}
      - {series: 'gustline_webhooks_failing{instance="b"}', values: 1x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="GustlineMonitoringLate"}', value: 1}
          - {labels: '{alertname="GustlineWebhookDown"}', value: 1}

  - name: A receiver takes each message at the second try
    interval: 1m
    input_series:
      - *up
      - {series: 'gustline_webhook_deliveries_total{outcome="ok"}', values: 0+1x60}
      - {series: 'gustline_webhook_deliveries_total{outcome="failed"}', values: 0+1x60}
      - {series: gustline_webhooks_failing, values: 0x60}
    promql_expr_test:
      - expr: *firing
        eval_time: 45m
        exp_samples: [{labels: '{alertname="GustlineDeliveriesFailing"}', value: 1}]
