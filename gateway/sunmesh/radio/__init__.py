"""The gateway's end of the air protocol: between motes' frames and the MQTT interface."""
