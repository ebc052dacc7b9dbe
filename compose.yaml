# Three nodes and Redis: export MN_API_TOKEN=$(openssl rand -hex 32); docker compose up --build
x-settings: &settings
  MN_REDIS_URL: redis://redis:6379
  MN_API_TOKEN: ${MN_API_TOKEN:?set MN_API_TOKEN to a secret of your choice}

x-node: &node
  build: .
  restart: unless-stopped
  # A node that stops copies its artifacts to the others.
  stop_grace_period: 30s
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    volumes: ["redis:/data"]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 2s

  node1:
    <<: *node
    ports: ["127.0.0.1:54001:54001"]
    volumes: ["node1:/var/lib/mn"]
    environment:
      <<: *settings
      MN_NODE_NAME: node1
      MN_ADVERTISE_URL: http://node1:54001

  node2:
    <<: *node
    volumes: ["node2:/var/lib/mn"]
    environment:
      <<: *settings
      MN_NODE_NAME: node2
      MN_ADVERTISE_URL: http://node2:54001

  node3:
    <<: *node
    volumes: ["node3:/var/lib/mn"]
    environment:
      <<: *settings
      MN_NODE_NAME: node3
      MN_ADVERTISE_URL: http://node3:54001

volumes:
  redis:
  node1:
  node2:
  node3:
