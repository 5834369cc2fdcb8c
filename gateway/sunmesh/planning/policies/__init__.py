"""How much each node may spend in a slot, and what that does to its battery.

Begin at `scheme_lb`, the paper's rule. A policy meets `battery.Policy`, and is chosen by name in
`replay.schemes.base` and, to run live, in `control.slots.budgets`. Imports no other part of
`planning`. docs/how-it-works.md lists all that a new one touches.
"""
