apiVersion: 1

providers:
  - name: Kwartier
    type: file
    options:
      path: /etc/grafana/dashboards
