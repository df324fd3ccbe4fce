apiVersion: v1
kind: Service
metadata:
  name: gustline
spec:
  selector: {app.kubernetes.io/component: server}
  ports:
    - {name: api, port: 50051, targetPort: api, appProtocol: https}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gustline
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: server}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: api}]
    # The status port asks for no key. A pod's own node, which probes it, is always let in.
    - ports: [{port: status}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
