"""Devices that know nothing of sunmesh: their own topics and payloads, to ours and back.

Begin at `translator`, which joins `reports` (up) and `settings` (down) as the site file's mappings
say. `discovery` proposes such mappings. Only `listening` does I/O.
"""
