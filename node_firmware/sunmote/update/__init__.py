"""The board's side of a change of firmware: `staging` it, a `trial` run, and the `switch`.

Begin at `sunmesh.radio.flashing`, which calls them. Only `trial` imports the rest of the firmware.
"""
