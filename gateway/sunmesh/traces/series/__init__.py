"""From a file's readings to series on one grid, without holes.

Begin at `record`. `timeline` puts each row in its step, and `cleaning` discards what is no reading;
`joining` makes one record of several, `period` cuts it, and `gaps` fills it. Imports `tables` and
`times`.
"""
