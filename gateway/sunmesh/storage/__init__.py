"""The journal that everything is written to first, and its forwarding to InfluxDB.

Begin at `journal`. Imports the points of `control.effects`, and `site`.
"""
