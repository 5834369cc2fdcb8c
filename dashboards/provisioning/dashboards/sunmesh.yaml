apiVersion: 1
providers:
  - name: sunmesh
    folder: sunmesh
    type: file
    allowUiUpdates: false
    options:
      path: /var/lib/grafana/dashboards/sunmesh
