"""The journal that everything is written to first, and its forwarding to InfluxDB."""
