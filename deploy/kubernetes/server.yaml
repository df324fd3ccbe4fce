# It has no rights in the cluster. A cloud's workload identity can be bound to it.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: gustline
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gustline
spec:
  # No count of replicas: each apply would undo the autoscaler's.
  selector:
    matchLabels: {app.kubernetes.io/component: server}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  minReadySeconds: 10
  template:
    metadata:
      labels: {app.kubernetes.io/component: server}
    spec:
      serviceAccountName: gustline
      automountServiceAccountToken: false
      # The links of a Service named gustline would be variables named GUSTLINE_*.
      enableServiceLinks: false
      # The pause before SIGTERM, the drain, and five seconds to hand over trainings.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/component: server}
          matchLabelKeys: [pod-template-hash]
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/component: server}
          matchLabelKeys: [pod-template-hash]
      containers:
        - name: gustline
          image: gustline
          args:
            - serve
            - --listen=0.0.0.0:50051
            - --status-listen=0.0.0.0:50052
            - --tls-cert=/etc/gustline/tls/tls.crt
            - --tls-key=/etc/gustline/tls/tls.key
            - --access=/etc/gustline/access/access.toml
            - --drain=10s
            - --log-format=json
            - --format=json
          envFrom:
            - configMapRef: {name: gustline}
            # A workload identity needs none.
            - secretRef: {name: gustline-store, optional: true}
          ports:
            - {name: api, containerPort: 50051}
            - {name: status, containerPort: 50052}
          # The kubelet speaks no TLS, so it asks the status port. The answer does not depend on
          # the store: a replica that is restarted in an outage loses the curves that it serves.
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 3
          livenessProbe:
            grpc: {port: 50052}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            # New connections keep coming until every node has heard that the pod is leaving.
            preStop:
              sleep: {seconds: 5}
          # A core beyond the training threads, and memory beyond the cache and the transfers.
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {cpu: "3", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # No subPath: such a mount never sees a renewed Secret.
          volumeMounts:
            - {name: tls, mountPath: /etc/gustline/tls, readOnly: true}
            - {name: access, mountPath: /etc/gustline/access, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: gustline-tls, defaultMode: 0440}
        - name: access
          secret: {secretName: gustline-access, defaultMode: 0440}
