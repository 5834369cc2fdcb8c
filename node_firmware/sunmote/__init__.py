"""The mote's firmware, for MicroPython and CPython alike. docs/protocol.md is its specification.

The core does no I/O. It is a generator that yields what the radio should do next (`link.py`), and
it reaches the rest of a board through the few methods of `interfaces.py`. Times and energies are
integers throughout, because a board's floats have only 24 bits.
"""
