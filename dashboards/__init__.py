"""Grafana's dashboards and alert rules: their generator, and a smoke test."""
