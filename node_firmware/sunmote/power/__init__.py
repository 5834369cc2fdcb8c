"""What a mote may spend: its energy account, its lease, and the policies that it follows alone.

Begin at `energy`. The chips that measure are in `drivers`. Imports `wire`.
"""
