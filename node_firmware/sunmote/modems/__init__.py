"""Serial modems: for each, a framer and a driver. Motes and bridges use the same ones."""
