# Untried: no Docker engine has run this file. docs/operations.md has the steps.
# The passwords come from .env in this folder, and the registry's own files from ./secrets.
name: akaeon

x-nats: &nats
  image: nats:2.11-alpine
  restart: unless-stopped
  healthcheck:
    test: [CMD, wget, -q, --spider, "http://127.0.0.1:8222/healthz?js-enabled-only=true"]
    interval: 5s

x-nats-environment: &nats-environment
  NATS_USER: akaeon
  # The quotes keep nats-server from reading a password as a number.
  NATS_PASSWORD: '"${NATS_PASSWORD:?set it in .env}"'
  NATS_FEED_PASSWORD: '"${NATS_FEED_PASSWORD:?set it in .env}"'

services:
  registry:
    build:
      context: ../..
      dockerfile: infra/deploy/Dockerfile
      args:
        TURBO: ${TURBO:-false}
    restart: unless-stopped
    stop_grace_period: 30s
    working_dir: /secrets
    volumes: [./secrets:/secrets]
    environment:
      DATABASE_URL: postgres://akaeon:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/akaeon
      NATS_URL: nats://akaeon:${NATS_PASSWORD}@nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
      NATS_REPLICAS: "3"
    # Put a proxy that terminates TLS in front of 8080. Only Prometheus may reach 9464.
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:9464:9464"]
    depends_on:
      postgres: { condition: service_healthy }
      nats-1: { condition: service_healthy }
      nats-2: { condition: service_healthy }
      nats-3: { condition: service_healthy }

  postgres:
    image: postgres:18
    # As the embedded server has them: room for the indexes of a million records.
    command: [postgres, -c, shared_buffers=1GB, -c, max_wal_size=4GB]
    restart: unless-stopped
    environment:
      POSTGRES_USER: akaeon
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, akaeon]
      interval: 5s

  nats-1:
    <<: *nats
    environment: { <<: *nats-environment, SERVER_NAME: nats-1 }
    volumes: [./nats.conf:/etc/nats/nats-server.conf:ro, ./nats-accounts.conf:/etc/nats/accounts.conf:ro, nats-1:/data]
  nats-2:
    <<: *nats
    environment: { <<: *nats-environment, SERVER_NAME: nats-2 }
    volumes: [./nats.conf:/etc/nats/nats-server.conf:ro, ./nats-accounts.conf:/etc/nats/accounts.conf:ro, nats-2:/data]
  nats-3:
    <<: *nats
    environment: { <<: *nats-environment, SERVER_NAME: nats-3 }
    volumes: [./nats.conf:/etc/nats/nats-server.conf:ro, ./nats-accounts.conf:/etc/nats/accounts.conf:ro, nats-3:/data]

volumes:
  postgres:
  nats-1:
  nats-2:
  nats-3:
