"""The MQTT interface: its topics and messages, a client, and a broker for sites that have none.

Begin at `messages`. It and `topics` do no I/O, and are all that `control` may use. Imports `site`,
and the windows of `planning`.
"""
