apiVersion: v1
kind: Namespace
metadata:
  name: hexlane
  labels:
    pod-security.kubernetes.io/enforce: restricted
