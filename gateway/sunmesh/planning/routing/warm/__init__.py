"""The router that starts each slot from the paths and prices of those before.

Begin at `router`. It tries the `sensitivity` of recent optima, and else solves the slot by
`column_generation`. Imports the modules of `routing`, none of which imports it.
"""
