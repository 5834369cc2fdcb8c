"""What `--out` writes: CSV tables, and one page that needs nothing else.

Begin at `of_runs`. Imports `replay` and what lies beneath it, and the chart library of `web`.
"""
