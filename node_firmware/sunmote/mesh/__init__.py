"""Joining the network and keeping a place in it: neighbours, next hops and relaying.

Begin at `search`, and then read `agenda`, which goes through a slot's doors and windows. There
`uplink` sends towards a sink, `relay` takes in what others bring, and `downlinks` carries
allocations back. Imports `mac`, `outbox`, `power` and `wire`.
"""
