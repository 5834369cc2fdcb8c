"""Updates over the air, without I/O. docs/update-protocol.md tells how they travel.

Begin at `transfer`, whose `Updates` every bridge has. `packing` makes an update from what motes
have, which is an `inventory`, and `estimate` tells its cost. Imports `keyring` and the firmware.
"""
