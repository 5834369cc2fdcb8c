"""The installer. It runs on the system's Python, before sunmesh is there, so it imports only the
standard library. Every step looks first and changes only what differs.
"""
