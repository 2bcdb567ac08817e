# docker compose up                  the console on :8000, Grafana on :3000, Prometheus on :9090
# MIDROLL_DEMO=1 docker compose up   the same, with simulated channels
#
# MIDROLL_DEMO must be 0 or 1. It also numbers the Redis database and Prometheus's folder, which
# keeps simulated revenue apart from real revenue. See docs/docker.md.

services:
  midroll:
    build: .
    restart: unless-stopped
    stop_grace_period: 15s  # it gives requests in flight 10 s
    environment:
      MIDROLL_AUTOPILOT: ${MIDROLL_AUTOPILOT:-1}
      MIDROLL_DEMO: ${MIDROLL_DEMO:-0}
      MIDROLL_REDIS_URL: redis://redis:6379/${MIDROLL_DEMO:-0}
      MIDROLL_READ_KEYS: ${MIDROLL_READ_KEYS:-}
      MIDROLL_INGEST_KEYS: ${MIDROLL_INGEST_KEYS:-}
      MIDROLL_ADMIN_KEYS: ${MIDROLL_ADMIN_KEYS:-}
      # These two matter only with no keys. Set keys before you publish the port beyond loopback.
      MIDROLL_ALLOW_ANONYMOUS: "1"
      MIDROLL_ALLOWED_HOSTS: midroll
    ports:
      - "127.0.0.1:8000:8000"
    networks: [default, store]
    depends_on:
      redis:
        condition: service_healthy

  redis:
    image: redis:8.2.8-alpine
    restart: unless-stopped
    # Not `everysec`, which may hold back the write itself, so that a kill loses it.
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --auto-aof-rewrite-min-size
      - 512mb
      - --maxmemory-policy
      - noeviction
    volumes:
      - redis:/data
    networks: [store]
    healthcheck:
      # Unlike the exit status, the reply tells a server that is ready from one still loading.
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 60

  prometheus:
    image: prom/prometheus:v3.5.2
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus/${MIDROLL_DEMO:-0}
      - --storage.tsdb.retention.time=90d
    volumes:
      - ./monitoring/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - "127.0.0.1:9090:9090"

  grafana:
    image: grafana/grafana:12.3.3
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/revenue.json
      # So that a channel's name may hold quotes.
      GF_FEATURE_TOGGLES_ENABLE: prometheusSpecialCharsInLabelValues
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./monitoring/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./monitoring/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./monitoring/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports:
      - "127.0.0.1:3000:3000"
    depends_on:
      - prometheus

networks:
  # Redis has no password, so only the service shares a network with it.
  store:
    internal: true

volumes:
  redis:
  prometheus:
  grafana:
