# docs/deployment.md says how to make the Secrets, and how to lay a site's settings over these.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gustline

resources:
  - namespace.yaml
  - server.yaml
  - scaling.yaml
  - network.yaml
  - jobs.yaml

labels:
  - pairs: {app.kubernetes.io/name: gustline}
    includeSelectors: true

images:
  - {name: gustline, newTag: 0.1.0}

configMapGenerator:
  - name: gustline
    literals:
      - GUSTLINE_STORE=s3://gustline/store
      - GUSTLINE_TRAINING_THREADS=2
      - GUSTLINE_CACHE_MB=512
      - GUSTLINE_TRANSFER_MB=1024

patches:
  - path: job-defaults.yaml
    target: {kind: CronJob}
