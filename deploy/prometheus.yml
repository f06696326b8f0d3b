# Scrapes one kithgraph at its default address: prometheus --config.file=deploy/prometheus.yml
scrape_configs:
  - job_name: kithgraph
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:9464"]
