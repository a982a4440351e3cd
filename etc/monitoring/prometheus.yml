# Scrapes `cocast lab` on its default ports. For real hosts, list them as the targets, and give
# Prometheus the read-only token.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: cocast
    # authorization:
    #   credentials_file: /etc/prometheus/cocast-token
    static_configs:
      - targets: ["127.0.0.1:8701", "127.0.0.1:8702", "127.0.0.1:8703", "127.0.0.1:8704"]
