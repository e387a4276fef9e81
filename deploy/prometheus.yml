# Merge into /etc/prometheus/prometheus.yml. The rules rely on these job names.
rule_files:
  - prometheus-alerts.yml

scrape_configs:
  - job_name: chamberd
    scrape_interval: 15s
    # Once a server has users, it wants a viewer's token from `chamberd tokens add`:
    # authorization: { credentials_file: /etc/prometheus/chamberd.token }
    static_configs:
      - targets: ["127.0.0.1:8080"]
  - job_name: chamberd-hub
    static_configs:
      - targets: ["127.0.0.1:8090"]
