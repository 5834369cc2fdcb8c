"""An RP2040: rp2040py's, with what it lacks for honest time."""
