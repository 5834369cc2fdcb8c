"""A site's whole state in one file, and the way back from it."""
