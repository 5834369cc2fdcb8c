# Written by `make dashboards` from generator/alerts.py.
apiVersion: 1
groups:
- orgId: 1
  name: sunmesh
  folder: sunmesh
  interval: 1m
  rules:
  - uid: sunmesh-gap-in-the-readings
    title: Gap in the readings
    condition: firing
    for: 30m
    noDataState: OK
    execErrState: KeepLast
    dashboardUid: sunmesh-overview
    panelId: 2
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.node }} of {{ $labels.site }} has a gap in its readings'
      description: They cover under 99.5% of the last day. If it has a backlog, that
        may yet fill the gap. If not, `sunmesh explain` tells whether its floor is
        stretched.
      __dashboardUid__: sunmesh-overview
      __panelId__: '2'
    data:
    - refId: coverage_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 93600
        to: 0
      model:
        refId: coverage_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT "coverage" AS "Coverage" FROM (SELECT last("online") AS "online",
          "coverage" FROM "nodes" WHERE "site" !~ /-replay$/ AND $timeFilter GROUP
          BY "site", "node") WHERE "coverage" >= 0 GROUP BY "site", "node"
        resultFormat: time_series
        alias: $col
    - refId: coverage
      datasourceUid: __expr__
      relativeTimeRange:
        from: 93600
        to: 0
      model:
        expression: coverage_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: coverage
    - refId: maintained_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 93600
        to: 0
      model:
        refId: maintained_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT max("maintenance") FROM "nodes" WHERE "site" !~ /-replay$/ AND
          $timeFilter GROUP BY "site", "node"
        resultFormat: time_series
        alias: $col
    - refId: maintained
      datasourceUid: __expr__
      relativeTimeRange:
        from: 93600
        to: 0
      model:
        expression: maintained_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: maintained
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 93600
        to: 0
      model:
        expression: $coverage < 0.995 && $maintained == 0
        type: math
        datasource:
          type: __expr__
          uid: __expr__
        refId: firing
  - uid: sunmesh-mote-silent
    title: Mote silent
    condition: firing
    for: 5m
    noDataState: OK
    execErrState: KeepLast
    dashboardUid: sunmesh-overview
    panelId: 10
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.node }} of {{ $labels.site }} has fallen silent'
      description: The gateway routes around it. Its last event tells what charge
        it had.
      __dashboardUid__: sunmesh-overview
      __panelId__: '10'
    data:
    - refId: silent_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        refId: silent_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT last("silent") FROM "nodes" WHERE "site" !~ /-replay$/ AND $timeFilter
          GROUP BY "site", "node"
        resultFormat: time_series
        alias: $col
    - refId: silent
      datasourceUid: __expr__
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        expression: silent_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: silent
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        expression: $silent > 0
        type: math
        datasource:
          type: __expr__
          uid: __expr__
        refId: firing
  - uid: sunmesh-battery-heading-for-empty
    title: Battery heading for empty
    condition: firing
    for: 30m
    noDataState: OK
    execErrState: KeepLast
    dashboardUid: sunmesh-overview
    panelId: 12
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.node }} of {{ $labels.site }} may not last the night'
      description: With no harvest it reaches its reserve within 12 hours. Look for
        shade or dirt on its panel.
      __dashboardUid__: sunmesh-overview
      __panelId__: '12'
    data:
    - refId: endurance_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        refId: endurance_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT "endurance_s" AS "Endurance" FROM (SELECT last("online") AS
          "online", "endurance_s" FROM "nodes" WHERE "site" !~ /-replay$/ AND $timeFilter
          GROUP BY "site", "node") WHERE "online" = 1 AND "endurance_s" >= 0 GROUP
          BY "site", "node"
        resultFormat: time_series
        alias: $col
    - refId: endurance
      datasourceUid: __expr__
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        expression: endurance_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: endurance
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 7200
        to: 0
      model:
        expression: $endurance < 43200
        type: math
        datasource:
          type: __expr__
          uid: __expr__
        refId: firing
  - uid: sunmesh-gateway-silent
    title: Gateway silent
    condition: firing
    for: 2m
    noDataState: OK
    execErrState: Error
    dashboardUid: sunmesh-gateway
    panelId: 8
    labels:
      severity: critical
    annotations:
      summary: The gateway of {{ $labels.site }} has fallen silent
      description: Its slots no longer reach InfluxDB. If `sunmesh status` answers,
        it still plans, and the journal keeps everything.
      __dashboardUid__: sunmesh-gateway
      __panelId__: '8'
    data:
    - refId: recent_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        refId: recent_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT moving_average(count("plan"), 3) FROM "gateway" WHERE "site"
          !~ /-replay$/ AND $timeFilter GROUP BY time(5m), "site" fill(0)
        resultFormat: time_series
        alias: $col
    - refId: recent
      datasourceUid: __expr__
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        expression: recent_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: recent
    - refId: longer_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        refId: longer_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT moving_average(count("plan"), 3) FROM "gateway" WHERE "site"
          !~ /-replay$/ AND $timeFilter GROUP BY time(1h), "site" fill(0)
        resultFormat: time_series
        alias: $col
    - refId: longer
      datasourceUid: __expr__
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        expression: longer_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: longer
    - refId: hourly_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        refId: hourly_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT count("plan") FROM "gateway" WHERE "site" !~ /-replay$/ AND
          $timeFilter GROUP BY time(1h), "site" fill(0)
        resultFormat: time_series
        alias: $col
    - refId: hourly
      datasourceUid: __expr__
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        expression: hourly_series
        reducer: max
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: hourly
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 172800
        to: 0
      model:
        expression: ($recent == 0 && $hourly >= 12) || $longer == 0
        type: math
        datasource:
          type: __expr__
          uid: __expr__
        refId: firing
  - uid: sunmesh-backlog-growing
    title: Backlog growing
    condition: firing
    for: 10m
    noDataState: OK
    execErrState: KeepLast
    dashboardUid: sunmesh-gateway
    panelId: 9
    labels:
      severity: warning
    annotations:
      summary: The backlog of {{ $labels.site }} is growing
      description: InfluxDB takes points more slowly than the gateway makes them.
        None is lost, but the dashboards fall behind.
      __dashboardUid__: sunmesh-gateway
      __panelId__: '9'
    data:
    - refId: backlog_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 86400
        to: 0
      model:
        refId: backlog_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT last("backlog") FROM "gateway" WHERE "site" !~ /-replay$/ AND
          $timeFilter GROUP BY "site"
        resultFormat: time_series
        alias: $col
    - refId: backlog
      datasourceUid: __expr__
      relativeTimeRange:
        from: 86400
        to: 0
      model:
        expression: backlog_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: backlog
    - refId: growth_series
      datasourceUid: sunmesh
      relativeTimeRange:
        from: 86400
        to: 0
      model:
        refId: growth_series
        datasource:
          type: influxdb
          uid: sunmesh
        rawQuery: true
        query: SELECT difference(mean("backlog")) FROM "gateway" WHERE "site" !~ /-replay$/
          AND $timeFilter GROUP BY time(10m), "site" fill(none)
        resultFormat: time_series
        alias: $col
    - refId: growth
      datasourceUid: __expr__
      relativeTimeRange:
        from: 86400
        to: 0
      model:
        expression: growth_series
        reducer: last
        type: reduce
        datasource:
          type: __expr__
          uid: __expr__
        refId: growth
    - refId: firing
      datasourceUid: __expr__
      relativeTimeRange:
        from: 86400
        to: 0
      model:
        expression: $backlog > 10000 && $growth > 0
        type: math
        datasource:
          type: __expr__
          uid: __expr__
        refId: firing
