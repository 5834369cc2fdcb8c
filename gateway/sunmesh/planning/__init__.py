"""Energy policies, routing and bounds: arrays in, arrays out, and no I/O.

`policies` say how much each node may spend, `networks` turn a site and those budgets into a
program, `floor_stage` sets the promised readings aside, along the `floor_tree`, and `routing`
solves for the rest. `baselines` are what they are compared with. Begin at `planner`, which always
gives a routing. Imports `site`, and the sizes and constants of sunmote.

Equation numbers are those of S. Chen, P. Sinha, N. B. Shroff and C. Joo, "A Simple Asymptotically
Optimal Joint Energy Allocation and Routing Scheme in Rechargeable Sensor Networks",
IEEE/ACM Transactions on Networking, doi:10.1109/TNET.2013.2273830.
"""
