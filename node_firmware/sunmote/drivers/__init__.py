"""Chips and batteries. Buses, pins and the clock are passed in, so no driver knows its board."""
