"""The floor's readings, kept until the gateway has them: in memory, and in flash if need be.

Begin at `log`. Imports `wire`, and is handed the mote's author and its storage.
"""
