"""Runs one test under MicroPython: `micropython run.py MODULE TEST`."""

import sys

test = getattr(__import__(sys.argv[1]), sys.argv[2])
test()
print("passed")
