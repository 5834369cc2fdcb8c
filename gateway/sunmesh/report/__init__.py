"""What `--out` writes: CSV tables, and one page that needs nothing else.

Begin at `of_runs`. Imports `emulation`, `replay` and what lies beneath, and `web`'s chart library.
"""
