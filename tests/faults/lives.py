"""The `sunmesh` command again and again, without its imports' time: a process for each line read.

Each prints its id as it begins, and its exit code is printed when it has ended.
"""

import os
import sys

import sunmesh.daemon.gateway
import sunmesh.storage.forwarder  # noqa: F401
from sunmesh.cli.app import main

for _ in sys.stdin:
    if not (child := os.fork()):
        main()
    print(child, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
