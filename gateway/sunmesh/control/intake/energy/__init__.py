"""What a mote holds, harvests and spends, by figures that may be missing or wrong.

Begin at `ledger`.
"""
