"""Motes behind Zigbee2MQTT and ChirpStack, whose networks choose their own routes."""
