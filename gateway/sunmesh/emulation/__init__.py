"""Virtual motes, for running the real gateway without hardware.

Begin at `emulate`, then read `field`. `conditions` is what makes it unkind, and `series` what
became of each reading. Imports sunmote, `daemon`, `replay` and what lies beneath.
"""
