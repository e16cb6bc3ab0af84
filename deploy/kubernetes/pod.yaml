# What the servers' pods and the migration's have in common: a patch on both.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hexlane
spec:
  template:
    spec:
      automountServiceAccountToken: false
      # Kubernetes would describe the services in variables that begin like Hexlane's settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: hexlane
          envFrom:
            - configMapRef:
                name: hexlane
            - secretRef:
                name: hexlane
                optional: true
          env:
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef:
                  name: hexlane-database-app
                  key: password
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: scratch
              mountPath: /tmp
            - name: files
              mountPath: /etc/hexlane
              readOnly: true
            - name: database-authority
              mountPath: /etc/database
              readOnly: true
      volumes:
        - name: scratch
          emptyDir: {}
        - name: files
          configMap:
            name: hexlane-files
            optional: true
        - name: database-authority
          secret:
            secretName: hexlane-database-ca
            # The Secret also holds the authority's private key.
            items:
              - key: ca.crt
                path: ca.crt
