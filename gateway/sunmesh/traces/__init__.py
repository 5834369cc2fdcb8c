"""Recorded weather and recorded harvest, read onto a regular grid.

`reader` has the whole way. Each file becomes a `record`, whose gaps are still open:

- `weather_file`: one of the `formats` finds the `layout`, `columns` chooses what to take, `rows`
  reads it, `timeline` puts each row in its step, and `cleaning` discards what is no reading.
- `journal`: a gateway's telemetry, which `counters` turns into energy over time.

Then `joining` makes one record of several, `period` cuts it, and `gaps` fills it to a `trace`.
"""
