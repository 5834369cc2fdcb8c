"""The rivals that only a replay runs: DualNet, ESA, a fixed tree, and a known future.

Begin at `fixed_tree`, the simplest. `replay.schemes` drives each of them. Imports `routing`.
"""
