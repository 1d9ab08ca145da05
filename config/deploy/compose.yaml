# The demo, with Prometheus and Grafana. Everything is published on loopback only.
name: plantrel

services:
  plantrel:
    build: ../..
    # For a real plant, remove `command`, mount its folder as below, and set PLANTREL_TOKEN here and in Prometheus.
    command: [demo, --listen, "0.0.0.0:9840", --allow-anonymous]
    volumes:
      - journal:/var/lib/plantrel
      # - ./plant:/etc/plantrel:ro
    # Prometheus and Grafana share this network, so the shipped scrape example finds the service on 127.0.0.1.
    ports: ["127.0.0.1:9840:9840", "127.0.0.1:9090:9090", "127.0.0.1:3000:3000"]
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    network_mode: service:plantrel
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    network_mode: service:plantrel
    volumes:
      - ../grafana:/etc/grafana/dashboards:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/plantrel.yaml:ro
      - ./grafana-datasources.yaml:/etc/grafana/provisioning/datasources/plantrel.yaml:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

volumes:
  journal:
  prometheus:
  grafana:
