global:
  scrape_interval: 15s

scrape_configs:
  - job_name: kwartier
    static_configs:
      - targets: ["kwartier:8000"]
