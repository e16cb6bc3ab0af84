# Everything, in the namespace `hexlane`. Set the image here and the settings in settings.env.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: hexlane
resources:
  - namespace.yaml
  - database.yaml
  - migration.yaml
  - server.yaml
  # These two need the Prometheus Operator.
  - monitor.yaml
  - alerts.yaml
images:
  - name: hexlane
    newName: registry.example.org/hexlane
    newTag: 0.1.0
configMapGenerator:
  - name: hexlane
    envs: [settings.env]
patches:
  - path: pod.yaml
    target:
      kind: Deployment|Job
      name: hexlane|hexlane-migration
labels:
  - pairs:
      app.kubernetes.io/part-of: hexlane
