"""The command line. Each command imports what it needs when it runs, so `--help` is instant.

Begin at `app`, which lists them. It may import any package, and none imports it.
"""
