"""Motes behind Zigbee2MQTT and ChirpStack, whose networks choose their own routes.

Begin at `contract`. Each network has a translator without I/O, which `service` runs. Imports
`control`, `mqtt` and `site`.
"""
