"""Updates over the air. A mote loads this only while one is under way, through its `porter`.

Begin at `updater`. A bundle comes by `fetching`, lies in a `copy`, and goes on by `serving`. After
`unpacking`, a `handover` carries the mote over the restart in which `swap` changes its files.
"""
