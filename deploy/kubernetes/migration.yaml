apiVersion: batch/v1
kind: Job
metadata:
  name: hexlane-migration
spec:
  # On a first install it fails until the database is up.
  backoffLimit: 10
  template:
    metadata:
      labels:
        app.kubernetes.io/name: hexlane
        app.kubernetes.io/component: migration
    spec:
      restartPolicy: Never
      containers:
        - name: hexlane
          image: hexlane
          args: [migrate]
          resources:
            requests:
              cpu: 250m
              memory: 512Mi
            limits:
              memory: 512Mi
