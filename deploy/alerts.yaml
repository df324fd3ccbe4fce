# Prometheus rules for a scrape job named "gustline".
#
# A labelled counter appears with its first count, which increase() cannot see. Where one count
# matters, "X unless X offset ..." finds the series that are new.
groups:
  - name: gustline
    rules:
      - alert: GustlineDown
        expr: absent(up{job="gustline"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of Gustline answers.
          description: Read the log of a replica that has stopped; its last line says why.

      - alert: GustlineReplicaDown
        expr: up{job="gustline"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: Read its log, and see whether it was killed for memory.

      - alert: GustlineStoreDown
        expr: gustline_store_up == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach the store."
          description: It serves only the curves that it has loaded. Check the bucket and its keys.

      - alert: GustlineStoreErrors
        expr: |
          sum by (operation) (rate(gustline_store_requests_total{outcome!="ok"}[10m]))
            / sum by (operation) (rate(gustline_store_requests_total[10m])) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of the store's {{ $labels.operation }} requests fail.
          description: Check the bucket's permissions and quotas.

      - alert: GustlineDamagedObject
        expr: increase(gustline_damaged_total[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} read a damaged object."
          description: Run `gustline store check`, and restore the objects that it names.

      - alert: GustlineCallsFailing
        expr: |
          sum(rate(gustline_calls_total{code=~"INTERNAL|UNAVAILABLE|DATA_LOSS|UNKNOWN"}[5m]))
            / sum(rate(gustline_calls_total[5m])) > 0.02
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Over 2% of calls fail through no fault of the caller.
          description: The replicas' logs give the errors.

      - alert: GustlineOverloaded
        expr: |
          sum(rate(gustline_calls_total{code="RESOURCE_EXHAUSTED"}[5m]))
            / sum(rate(gustline_calls_total[5m])) > 0.02
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 2% of calls are turned away as too many.
          description: Add replicas, or raise the limit that the error names.

      - alert: GustlineSlowPredictions
        expr: |
          histogram_quantile(0.99, sum by (le, method) (rate(gustline_call_seconds_bucket{
            method=~"gustline.v1.PredictionService/Predict|gustline.v1.PredictionService/Score"
          }[5m]))) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of calls to {{ $labels.method }} take more than half a second.
          description: Look for throttled CPU, or a cache too small for the fleet's curves.

      - alert: GustlineCallersRefused
        expr: sum(rate(gustline_calls_total{code=~"UNAUTHENTICATED|PERMISSION_DENIED"}[5m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Calls keep being refused for their keys or roles.
          description: A client has an old key or the wrong role, or somebody is guessing.

      - alert: GustlineReloadFailed
        expr: increase(gustline_reload_failures_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not read a changed certificate or access file."
          description: Correct the file that its log names, before the replica restarts.

      - alert: GustlineTrainingFailed
        expr: |
          increase(gustline_trainings_total{outcome="failed"}[1h]) > 0
            or (gustline_trainings_total{outcome="failed"} > 0
              unless gustline_trainings_total{outcome="failed"} offset 1h)
        labels: {severity: warning}
        annotations:
          summary: A training failed on {{ $labels.instance }}.
          description: The served version is unchanged. `gustline operation list` gives the error.

      # Ten calls tell a job from someone who ran `gustline monitor` by hand.
      - alert: GustlineMonitoringStopped
        expr: |
          sum(increase(gustline_calls_total{method="gustline.v1.EventService/Monitor",code="OK"}[1d])) > 10
            unless
          sum(increase(gustline_calls_total{method="gustline.v1.EventService/Monitor",code="OK"}[1h])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The monitoring job ran in the last day, but not in the last hour.
          description: Uploaded rows raise no events. Read the job's log.

      - alert: GustlineNothingMonitored
        expr: |
          (sum(increase(gustline_ingested_rows_total[1d])) > 0
            or sum(increase(gustline_monitored_turbines_total[1h])) > 0)
            unless sum(increase(gustline_monitored_turbines_total{outcome="ok"}[1h])) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: No turbine has been monitored for an hour.
          description: The feed has stopped, or every turbine fails or has no model.

      # Every replica reports the lag, and the failing webhooks, of the whole store.
      - alert: GustlineMonitoringLate
        expr: max(gustline_monitoring_lag_seconds) > 300
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A farm has waited {{ $value | humanizeDuration }} to be monitored.
          description: Its events are late. Look for "could not monitor" in the logs, or add replicas.

      # One failure has left the range before the alert is due, so it takes several runs that fail.
      - alert: GustlineTurbinesFailing
        expr: sum(increase(gustline_monitored_turbines_total{outcome="failed"}[20m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Monitoring keeps failing for some turbines.
          description: They raise no events. `gustline monitor --all` names them, with their errors.

      - alert: GustlineRowsRefused
        expr: |
          sum(rate(gustline_ingested_rows_total{outcome="refused"}[20m]))
            / sum(rate(gustline_ingested_rows_total[20m])) > 0.01
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the feed's rows are refused.
          description: They are not stored. The sender's replies give the reason for each.

      - alert: GustlineWebhookDown
        expr: max(gustline_webhooks_failing) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: A webhook has been failing for ten minutes.
          description: Its changes wait, and nobody is told of them. `gustline webhook list` says why.

      - alert: GustlineDeliveriesFailing
        expr: |
          sum(rate(gustline_webhook_deliveries_total{outcome="failed"}[20m]))
            / sum(rate(gustline_webhook_deliveries_total[20m])) > 0.25
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over a quarter of the tries to call a webhook fail.
          description: Messages come late, or twice. Look for "a delivery failed" in the logs.
