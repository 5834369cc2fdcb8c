# Grafana has no default for a variable that is unset: it becomes empty. An empty user means no
# login. The URL gets its default, http://127.0.0.1:8086, from systemd/sunmesh.conf.
apiVersion: 1
datasources:
  - name: sunmesh
    uid: sunmesh
    type: influxdb
    access: proxy
    # Without braces, since Grafana expands the braced form twice, which spoils a value with a $.
    url: $SUNMESH_INFLUXDB_URL
    user: $SUNMESH_INFLUXDB_USER
    secureJsonData:
      password: $SUNMESH_INFLUXDB_PASSWORD
    jsonData:
      version: InfluxQL
      dbName: sunmesh
      httpMode: GET
