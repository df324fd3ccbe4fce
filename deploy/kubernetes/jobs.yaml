# Each job is a client of the Service, and the replicas do the work. job-defaults.yaml has what
# they share. Kubernetes numbers a sharded job's pods from 0, so the count after the slash in
# --shard must equal `completions`.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: gustline-monitor
spec:
  # For uploaded rows. The replicas monitor ingested ones by themselves.
  schedule: "*/10 * * * *"
  startingDeadlineSeconds: 300
  jobTemplate:
    spec:
      completionMode: Indexed
      completions: 4
      parallelism: 4
      # A shard that fails stops no other, and the next run catches up from its checkpoint.
      backoffLimitPerIndex: 0
      activeDeadlineSeconds: 1800
      template:
        spec:
          containers:
            - name: gustline
              args: [monitor, --all, --shard=$(JOB_COMPLETION_INDEX)/4]
          volumes:
            - name: key
              secret: {secretName: gustline-writer}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: gustline-retrain
spec:
  # Quarterly, since a promotion closes a turbine's open events and starts its baselines afresh, and
  # a lasting change takes weeks to show against those.
  schedule: "15 2 1 */3 *"
  startingDeadlineSeconds: 86400
  jobTemplate:
    spec:
      completionMode: Indexed
      completions: 4
      parallelism: 2
      # One unfit turbine fails its shard, and a second try would train all the others again.
      backoffLimitPerIndex: 0
      activeDeadlineSeconds: 43200
      template:
        spec:
          containers:
            - name: gustline
              args:
                - train
                - --all
                - --shard=$(JOB_COMPLETION_INDEX)/4
                # Each curve's own settings, on the year before the challenge.
                - --retrain=395d
                - --challenge=30d
                # A curve that learnt a fault would take it for normal.
                - --exclude-events=underperformance,sensor,drift
          volumes:
            - name: key
              secret: {secretName: gustline-writer}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: gustline-gc
spec:
  # A live feed leaves three objects a row until then.
  schedule: "45 0 * * *"
  startingDeadlineSeconds: 86400
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 14400
      template:
        spec:
          containers:
            - name: gustline
              args: [store, gc]
          volumes:
            - name: key
              secret: {secretName: gustline-gc}
