"""The status page: a read-only server, and in `static/` what it serves.

Begin at `routes`. Imports `storage` and `control`.
"""
