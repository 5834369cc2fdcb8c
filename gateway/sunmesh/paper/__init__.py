"""The experiments of Chen, Sinha, Shroff and Joo, run again on other weather.

Begin at `experiments`. Imports `report`, `replay` and what lies beneath them.
"""
