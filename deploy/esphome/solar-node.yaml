# A solar node that wakes, reports, and sleeps for as long as sunmesh says: docs/esphome.md.
# Your secrets.yaml gives the five values that are marked !secret.
esphome:
  name: shed

esp32:
  variant: esp32c3
  framework:
    type: esp-idf

wifi:
  ssid: !secret wifi_ssid
  password: !secret wifi_password
  fast_connect: true

mqtt:
  broker: !secret mqtt_broker
  username: !secret mqtt_username
  password: !secret mqtt_password

i2c:
  sda: GPIO6
  scl: GPIO7

sensor:
  - platform: adc
    name: Battery voltage
    pin: GPIO3
    attenuation: 12db
    samples: 16
    accuracy_decimals: 3  # The usual two are steps of 10 mV, which is 1 to 3% of a Li-ion cell.
    filters:
      - multiply: 2  # Behind a divider of two equal resistors.
  - platform: sht4x
    temperature:
      name: Temperature
    humidity:
      name: Humidity

deep_sleep:
  id: sleeper
  run_duration: 10s
  sleep_duration: 10min

number:
  - platform: template
    name: Sleep duration
    unit_of_measurement: s
    min_value: 15
    max_value: 86400
    step: 1
    initial_value: 600
    optimistic: true
    restore_value: true
    on_value:
      - lambda: id(sleeper).set_sleep_duration(x * 1000);
