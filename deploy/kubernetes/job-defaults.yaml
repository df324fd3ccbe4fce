# A patch for every CronJob.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: every
spec:
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  successfulJobsHistoryLimit: 1
  failedJobsHistoryLimit: 3
  jobTemplate:
    spec:
      # An eviction is no failure: the pod is started again.
      podFailurePolicy:
        rules:
          - action: Ignore
            onPodConditions: [{type: DisruptionTarget, status: "True"}]
      template:
        metadata:
          labels: {app.kubernetes.io/component: job}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            fsGroup: 65532
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: gustline
              image: gustline
              env:
                - {name: GUSTLINE_SERVER, value: "https://gustline:50051"}
                - {name: GUSTLINE_CA_CERT, value: /etc/gustline/ca/ca.crt}
                - {name: GUSTLINE_TOKEN_FILE, value: /etc/gustline/key/key}
                - {name: GUSTLINE_FORMAT, value: csv}
              resources:
                requests: {cpu: 50m, memory: 128Mi}
                limits: {cpu: 500m, memory: 512Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: ca, mountPath: /etc/gustline/ca, readOnly: true}
                - {name: key, mountPath: /etc/gustline/key, readOnly: true}
          volumes:
            # The authority's certificate alone: a job never sees the server's private key.
            - name: ca
              secret:
                secretName: gustline-tls
                items: [{key: ca.crt, path: ca.crt}]
            - name: key
              secret: {defaultMode: 0440}
