"""The `sunmesh` command, with faults that files in the folder $FAULTS switch on and off.

`clock` holds the seconds by which the wall clock is wrong. A file named after a router, or `mqtt`,
holds `hang` or `fail`.
"""

import os
import time
from pathlib import Path

from sunmesh.cli.app import main
from sunmesh.mqtt.client import BrokerClient
from sunmesh.planning import planner

FAULTS = Path(os.environ["FAULTS"])


def fault(name):
    return (FAULTS / name).read_text() if (FAULTS / name).exists() else ""


def breakable(function, name):
    def broken(*arguments):
        while fault(name) == "hang":
            time.sleep(0.1)
        if fault(name) == "fail":
            raise ArithmeticError("sabotage")
        return function(*arguments)

    return broken


true_ns = time.time_ns
time.time_ns = lambda: true_ns() + int(fault("clock") or 0) * 10**9
time.time = lambda: time.time_ns() / 1e9
for router in (planner.CvxpyRouter, planner.WarmRouter):
    router.route = breakable(router.route, router.name)
planner.last_resort_routing = breakable(planner.last_resort_routing, "fair-tree")
BrokerClient._on_message = breakable(BrokerClient._on_message, "mqtt")
main()
