"""The mote's firmware, for MicroPython and CPython alike. docs/protocol.md is its specification.

Begin at `mote`, which lives one slot after another; `leaf` is its twin on Zigbee, and `node` what
they share. This core does no I/O. It is a generator that yields what the radio should do next,
which `runner` carries out, and it reaches the rest of a board through `interfaces`. Times and
energies are integers throughout, because a board's floats have only 24 bits.

It imports nothing of sunmesh, which imports `wire`, `modems` and the parts that a sink is made of.
"""
