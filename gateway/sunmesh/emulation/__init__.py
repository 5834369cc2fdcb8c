"""Virtual motes, for running the real gateway without hardware.

Begin at `emulate`, then read `field`. Imports sunmote, `daemon`, `replay` and what lies beneath.
"""
