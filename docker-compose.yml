# A live system on one machine. docs/deployment.md has the steps.
name: peakcall

x-settings: &settings
  PEAKCALL_DATABASE_URL: postgresql://peakcall:${POSTGRES_PASSWORD:?run deploy/new_secrets.py}@postgres:5432/peakcall
  PEAKCALL_KAFKA_BOOTSTRAP: kafka:9092
  PEAKCALL_SECRET: ${PEAKCALL_SECRET:?run deploy/new_secrets.py}

x-service: &service
  image: peakcall:0.1.0
  pull_policy: never
  env_file:
    - path: deploy/defaults.env
    - path: site.env
      required: false
  environment: *settings
  depends_on:
    postgres: {condition: service_healthy}
    kafka: {condition: service_healthy}
  # Docker restarts nothing for failing this check. A service whose event loop stays blocked exits by itself.
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client as http; client = http.HTTPConnection('localhost:8400');
        client.request('GET', '/readyz'); raise SystemExit(client.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    start_period: 2m
  restart: unless-stopped
  init: true
  read_only: true
  # Meter files are spooled here, and are too large for memory.
  volumes: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  console:
    <<: *service
    build: .
    command: [serve, console, --host, 0.0.0.0, --port, "8400"]
    environment:
      PEAKCALL_SERVICE_URLS: >-
        {"registry": "http://registry:8400", "market": "http://market:8400",
        "notification": "http://notification:8400", "vtn": "http://vtn:8400",
        "acknowledgement": "http://acknowledgement:8400", "ingest": "http://ingest:8400",
        "settlement": "http://settlement:8400"}
    ports: ["127.0.0.1:8400:8400"]

  registry:
    <<: *service
    command: [serve, registry, --host, 0.0.0.0, --port, "8400"]
    environment:
      <<: *settings
      PEAKCALL_ADMIN_TOKEN: ${PEAKCALL_ADMIN_TOKEN:?run deploy/new_secrets.py}

  market:
    <<: *service
    command: [serve, market, --host, 0.0.0.0, --port, "8400"]

  notification:
    <<: *service
    command: [serve, notification, --host, 0.0.0.0, --port, "8400"]

  vtn:
    <<: *service
    command: [serve, vtn, --host, 0.0.0.0, --port, "8400"]
    ports: ["127.0.0.1:8401:8400"]

  acknowledgement:
    <<: *service
    command: [serve, acknowledgement, --host, 0.0.0.0, --port, "8400"]

  ingest:
    <<: *service
    command: [serve, ingest, --host, 0.0.0.0, --port, "8400"]

  settlement:
    <<: *service
    command: [serve, settlement, --host, 0.0.0.0, --port, "8400"]

  postgres:
    image: postgres:15
    # Each of seven services may hold 13 connections.
    command: [postgres, -c, max_connections=200]
    environment:
      POSTGRES_USER: peakcall
      POSTGRES_DB: peakcall
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/new_secrets.py}
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens only on a socket file.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, peakcall]
      interval: 5s
      start_period: 1m
    restart: unless-stopped
    shm_size: 256mb
    volumes: ["postgres:/var/lib/postgresql/data"]

  kafka:
    image: apache/kafka:4.4.0
    environment:
      # The image's own id is always the same, and a new id is how the outboxes learn that a log was lost.
      CLUSTER_ID: ${KAFKA_CLUSTER_ID:?run deploy/new_secrets.py}
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 20s
      timeout: 15s
      start_period: 2m
    restart: unless-stopped
    volumes: ["kafka:/var/lib/kafka/data"]

  mail:
    image: axllent/mailpit:v1.31.3
    restart: unless-stopped
    ports: ["127.0.0.1:8025:8025"]

volumes:
  postgres:
  kafka:
