"""Dates, times of day and zones, as files and users spell them.

Begin at `stamps`. Imports no other sub-package of `traces`.
"""
