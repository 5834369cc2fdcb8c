"""Serial modems: for each, a framer and a driver. Motes and bridges use the same ones.

Begin at `rylr`. A driver is an `interfaces.Radio` over a `Port`. Imports `wire`, and a constant
of `mac`.
"""
