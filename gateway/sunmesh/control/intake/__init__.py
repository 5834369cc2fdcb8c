"""From the messages of motes and bridges to what is known of them.

Begin at `roster`, which keeps a `mote` for each node. Of `control` it imports only `effects`.
"""
