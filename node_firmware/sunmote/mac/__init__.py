"""Medium access: getting a burst across one hop, at the right moment and within the duty cycle.

Begin at `exchange`, the one conversation that nodes have, and then read `link`. Imports `wire`.
"""
