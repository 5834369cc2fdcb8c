"""Joining the network and keeping a place in it: neighbours, next hops and relaying.

Begin at `search`. Then `uplink` sends towards a sink, `relay` takes in what others bring, and
`downlinks` carries allocations back. Imports `mac`, `outbox`, `power` and `wire`.
"""
