apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: hexlane-database
spec:
  instances: 3
  # No newer than the pg_dump in Hexlane's image.
  imageName: ghcr.io/cloudnative-pg/postgis:17-3.6-standard-trixie
  primaryUpdateMethod: switchover
  affinity:
    podAntiAffinityType: required
  bootstrap:
    initdb:
      database: hexlane
      owner: hexlane
      dataChecksums: true
      # Only a superuser may create it, and Hexlane's role is none.
      postInitApplicationSQL:
        - CREATE EXTENSION postgis
  postgresql:
    # A commit waits for a standby, and only a standby known to have every commit is promoted.
    synchronous:
      method: any
      number: 1
      dataDurability: required
      failoverQuorum: true
    parameters:
      jit: "off"
      max_connections: "200"
      max_wal_size: 2GB
      random_page_cost: "1.1"
      shared_buffers: 1GB
  resources:
    requests:
      cpu: "2"
      memory: 4Gi
    limits:
      memory: 4Gi
  storage:
    size: 50Gi
---
apiVersion: postgresql.cnpg.io/v1
kind: Pooler
metadata:
  name: hexlane-pooler
spec:
  cluster:
    name: hexlane-database
  type: rw
  instances: 3
  pgbouncer:
    poolMode: transaction
    parameters:
      default_pool_size: "50"
      max_client_conn: "1000"
      # Without a primary, fail within seconds, and find the new one as soon as it is there.
      query_wait_timeout: "10"
      server_connect_timeout: "5"
      server_login_retry: "1"
      # A server whose node has died must not keep its locks on the airspace for hours.
      tcp_keepidle: "10"
      tcp_keepintvl: "5"
      tcp_keepcnt: "3"
      tcp_user_timeout: "15000"
  template:
    spec:
      containers:
        - name: pgbouncer
          resources:
            requests:
              cpu: 250m
              memory: 128Mi
            limits:
              memory: 256Mi
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              cnpg.io/poolerName: hexlane-pooler
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hexlane-pooler
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      cnpg.io/poolerName: hexlane-pooler
