"""The shell around the controller: its clock, threads, broker and journal.

Begin at `gateway`, the main loop. Imports `radio`, `web`, `storage` and what lies beneath them.
"""
