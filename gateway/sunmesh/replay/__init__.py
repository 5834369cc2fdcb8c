"""The live policy and router, run on recorded weather."""
