"""Runs one test under MicroPython: `micropython run.py MODULE TEST`."""

import gc
import sys

gc.threshold(2048)  # Or the loader's garbage leaves the heap in pieces too small to use.
test = getattr(__import__(sys.argv[1]), sys.argv[2])
test()
print("passed")
