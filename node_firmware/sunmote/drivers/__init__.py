"""Chips and batteries. Buses, pins and the clock are passed in, so no driver knows its board.

Begin at `power`, which joins a gauge and a harvest sensor. Imports nothing of the core.
"""
