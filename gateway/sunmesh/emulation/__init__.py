"""Virtual motes, for running the real gateway without hardware."""
