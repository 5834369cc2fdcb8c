"""From what is known to allocations: budgets, the network to route on, and leases.

Begin at `budgets`, then read `network_model`. Of `control` it imports `intake` and `effects`.
"""
