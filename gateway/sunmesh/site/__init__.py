"""The site file: one TOML description of a network, for live and replayed runs alike."""
