"""A gateway that plans energy budgets and routes for solar- and wind-powered sensor motes."""

__version__ = "0.1.0"
