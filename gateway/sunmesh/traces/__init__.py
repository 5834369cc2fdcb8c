"""Recorded weather and recorded harvest, read onto a regular grid.

Begin at `reader`, which has the whole way from a `request` to a `trace`. A `weather_file` or a
`journal_file` becomes a record: one of the `formats` finds the layout, `tables` reads the cells,
`times` their stamps, and `series` cleans and joins them. Imports `storage`, for journals.
"""
