apiVersion: 1

providers:
  - name: midroll
    type: file
    options:
      path: /etc/grafana/dashboards
