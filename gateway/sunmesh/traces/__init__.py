"""Recorded weather files, read into irradiance and wind on a regular grid.

`reader` opens a file, and nothing else here does I/O. One of the `formats` finds the file's
`layout`, and from there on all formats share one way: `columns` chooses what to take, `rows` reads
it, `timeline` puts each row in its step, and `cleaning` leaves one sound value per step.
"""
