"""What a mote has to say: readings taken, messages numbered and sealed, and their queues.

Begin at `sampler`, and follow a reading to `gatherer`, `author` and `queues`. Imports `wire`, and
is handed its link, its log and its energy account.
"""
