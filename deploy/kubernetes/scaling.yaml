apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: gustline
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: gustline}
  minReplicas: 3
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
  behavior:
    # A replica that leaves takes its cache with it, and its trainings start again elsewhere.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gustline
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/component: server}
