"""A site's whole state in one file, and the way back from it.

Begin at `archive`. Imports `radio`, `storage` and what lies beneath them.
"""
