"""The gateway's end of the air protocol: between motes' frames and the MQTT interface.

Begin at `bridge`, which does no I/O; `service` runs it on a modem. Imports sunmote, `storage`,
`control` and what lies beneath them.
"""
