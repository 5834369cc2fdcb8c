"""From the messages of motes and bridges to what is known of them.

Begin at `reception`. It has each report dated and placed by `order` and held against what is
possible by `energy`, and what stands goes to a `mote` of the `roster`. Of `control` it imports only
`effects`.
"""
