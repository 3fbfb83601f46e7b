apiVersion: 1
providers:
  - name: relmon
    folder: relmon
    options:
      path: /etc/grafana/dashboards
