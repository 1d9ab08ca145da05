apiVersion: 1
providers:
  - name: plantrel
    type: file
    options: {path: /etc/grafana/dashboards}
