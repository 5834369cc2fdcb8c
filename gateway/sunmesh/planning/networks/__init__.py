"""The routing program's inputs: what a site's links cost, and which resources run short.

Begin at `network`, the interface. `log_rate` is the paper's model, and `radio_costs` with
`wake_schedule` a real radio's. Imports `routing`, `site`, and sunmote's timetable and frame sizes.
"""
