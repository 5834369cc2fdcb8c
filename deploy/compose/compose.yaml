# Broker, database and Grafana for a gateway elsewhere. Run `./setup.sh init HOST` first: it fills
# private/ with the secrets. See docs/install.md.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # Unlike the default, it rotates.

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    command: ["mosquitto", "-c", "/etc/mosquitto/sunmesh/mosquitto.conf"]
    ports: ["1883:1883", "8884:8884"]
    stop_grace_period: 1m # It saves its queue as it stops.
    volumes:
      - ./private/mosquitto:/etc/mosquitto/sunmesh:ro
      - mosquitto:/mosquitto/data

  influxdb:
    <<: *service
    image: influxdb:1.11
    entrypoint: ["sh", "/sunmesh/start-influxdb.sh", "/sunmesh/private/accounts.iql"]
    env_file: ../influxdb/settings.env
    ports: ["8086:8086"]
    volumes:
      - ./start-influxdb.sh:/sunmesh/start-influxdb.sh:ro
      - ./private/influxdb:/sunmesh/private:ro
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *service
    image: grafana/grafana:12.2
    depends_on: [influxdb]
    env_file: private/grafana.env
    environment:
      SUNMESH_INFLUXDB_URL: http://influxdb:8086
    ports: ["3000:3000"]
    volumes:
      - ../../dashboards/provisioning:/etc/grafana/provisioning:ro
      - ../../dashboards/json:/var/lib/grafana/dashboards/sunmesh:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto:
  influxdb:
  grafana:
