#   docker compose --file deployments/docker/compose.council.yaml up --detach council-chain
#   docker compose --file deployments/docker/compose.council.yaml up --detach council
# The works council's host, in place of its units in ../systemd. docs/deployment.md prepares its folders. Before either line:
#   export COUNCIL_UID=$(id -u council)
x-service: &service
  # The chain node stays on loopback, where the council's node and its commands reach it.
  network_mode: host
  init: true
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  ulimits:
    nofile: 16384

services:
  council-chain:
    <<: *service
    build:
      context: ../..
      dockerfile: deployments/docker/Dockerfile.server
    command: [kovacs-chain, /var/lib/kovacs-chain, --mine=false]
    environment:
      HOME: /var/lib/kovacs-chain
    stop_grace_period: 2m
    volumes:
      - chain:/var/lib/kovacs-chain
      - /etc/kovacs-council:/etc/kovacs:ro

  council:
    <<: *service
    build:
      context: ../..
      dockerfile: deployments/docker/Dockerfile
    user: ${COUNCIL_UID:?the id of the user council}
    command: [node, run]
    stop_grace_period: 45s
    volumes:
      - /var/lib/kovacs-council:/var/lib/kovacs
      - /etc/ssl/certs/ca-certificates.crt:/etc/ssl/certs/ca-certificates.crt:ro

volumes:
  chain:
