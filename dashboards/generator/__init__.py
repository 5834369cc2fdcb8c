"""Writes `json/` and the alert rules. Run it with `make dashboards`."""
