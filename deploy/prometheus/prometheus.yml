global:
  scrape_interval: 30s
  scrape_timeout: 25s
  evaluation_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  # The alert rules know the service by this name.
  - job_name: kwartier
    authorization:
      credentials_file: /run/secrets/read-token
    static_configs:
      - targets: ["kwartier:8000"]
