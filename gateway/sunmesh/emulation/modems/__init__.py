"""Serial radio modems on pseudo-terminals, in real time, for running drivers without hardware."""
