"""Serial modems: for each, a framer and a driver. Motes and the gateway's bridge use the same ones."""
