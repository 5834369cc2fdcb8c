"""The slot logic: messages and the time go in; messages, points and state come out. No I/O.

Begin at `controller`. `intake` turns messages into what is known, `slots` turns that into
allocations, `status` shows the result, and `requests` answers operators. Each imports only those
before it, `effects`, `planning`, `site`, and the topics and messages of `mqtt`.
"""
