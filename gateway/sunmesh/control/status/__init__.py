"""What is shown, stored and explained of each slot.

Begin at `site_status`, which `builder` fills in and `publisher` sends on its way. Of `control` it
imports `slots`, `intake` and `effects`.
"""
