"""The site file: one TOML description of a network, for live and replayed runs alike.

Begin at `schema`, then read `loading`. Imports sunmote's sizes and timetable, and no other package.
"""
