"""Where the data goes: the routing program (30), its routers, and the checks of their answers.

Begin at `program`, then read `cvxpy_router`. `warm` is the fast router, and `last_resort` needs no
solver. Nodes are numbers here: it imports nothing of `site`, nor any other part of `planning`.
"""
