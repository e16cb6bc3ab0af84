# Hexlane and PostGIS on one host. docs/guides/deployment.md says what goes into deploy/.env.
name: hexlane

services:
  hexlane:
    image: hexlane
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    env_file: .env
    environment:
      HEXLANE_DATABASE_URL: postgresql://hexlane@database/hexlane
      # So that no operator can take a city's airspace.
      HEXLANE_OPERATOR_MAX_FLIGHTS: ${HEXLANE_OPERATOR_MAX_FLIGHTS:-5000}
      HEXLANE_OPERATOR_MAX_KM2_H: ${HEXLANE_OPERATOR_MAX_KM2_H:-2000}
      # Outside the URL, a password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - ./config:/etc/hexlane:ro
    read_only: true
    tmpfs:
      - /tmp:mode=1777
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Requests in flight get 25 s to finish.
    stop_grace_period: 35s
    restart: unless-stopped
    depends_on:
      database:
        condition: service_healthy

  database:
    image: postgis/postgis:17-3.5-alpine
    # The only architecture that this image is published for.
    platform: linux/amd64
    command: [postgres, -c, jit=off, -c, random_page_cost=1.1, -c, shared_buffers=256MB]
    environment:
      POSTGRES_USER: hexlane
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
      POSTGRES_INITDB_ARGS: --data-checksums
    ports:
      - 127.0.0.1:${POSTGRES_HOST_PORT:-54320}:5432
    volumes:
      - database:/var/lib/postgresql/data
    # Hides the image's set-up script, whose geocoder and topology schemas would get into every
    # backup and stop its restore. Hexlane creates the extensions that it needs.
    tmpfs:
      - /docker-entrypoint-initdb.d:mode=755
    shm_size: 256mb
    healthcheck:
      # Over TCP, because a temporary server answers on the socket during the first start.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=hexlane]
      interval: 5s
      start_period: 60s
    stop_grace_period: 60s
    restart: unless-stopped

volumes:
  database:
