"""The MQTT interface: its topics and messages, a client, and a broker for sites that have none."""
