"""What `--out` writes: CSV tables, and one page that needs nothing else."""
