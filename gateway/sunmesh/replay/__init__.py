"""The live policy and router, run on recorded weather.

Begin at `simulation`. Imports `traces`, `storage`, `control` and what lies beneath them.
"""
