apiVersion: apps/v1
kind: Deployment
metadata:
  name: hexlane
  labels:
    # Lets an upgrade apply everything else first.
    app.kubernetes.io/component: server
spec:
  # The autoscaler sets the number of replicas; one given here would undo that at each apply.
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels: &servers
      app.kubernetes.io/name: hexlane
      app.kubernetes.io/component: server
  template:
    metadata:
      labels: *servers
    spec:
      # The pause before the stop, 25 s for requests in flight, and a margin.
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *servers
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *servers
      containers:
        - name: hexlane
          image: hexlane
          args: [serve, --host, 0.0.0.0, --port, "8000"]
          ports:
            - name: http
              containerPort: 8000
          resources:
            # No CPU limit: planners have deadlines, which throttling would make them miss.
            requests:
              cpu: "2"
              memory: 2Gi
            limits:
              memory: 2Gi
          # A server answers nothing while it waits for a migration.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # Slow to give up, so that during a failover clients get 503 with Retry-After, and not
          # a refused connection from a service that has lost all of its servers at once.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 12
          lifecycle:
            # Requests still arrive until every node has heard that the pod is going.
            preStop:
              sleep:
                seconds: 5
---
apiVersion: v1
kind: Service
metadata:
  name: hexlane
spec:
  selector:
    app.kubernetes.io/name: hexlane
    app.kubernetes.io/component: server
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: hexlane
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: hexlane
  minReplicas: 3
  maxReplicas: 12
  metrics:
    - type: Resource
      resource:
        name: cpu
        # Low, because a server's HTTP process can use only one of its two CPUs.
        target:
          type: Utilization
          averageUtilization: 40
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hexlane
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: hexlane
      app.kubernetes.io/component: server
