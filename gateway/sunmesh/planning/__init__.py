"""Energy policies, routing and bounds: arrays in, arrays out, and no I/O.

Equation numbers are those of S. Chen, P. Sinha, N. B. Shroff and C. Joo, "A Simple Asymptotically
Optimal Joint Energy Allocation and Routing Scheme in Rechargeable Sensor Networks",
IEEE/ACM Transactions on Networking, doi:10.1109/TNET.2013.2273830.
"""
