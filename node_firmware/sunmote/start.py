"""Where a board hands over to the core."""

import gc

from sunmote.const import const
from sunmote.porter import OPEN_FILE
from sunmote.runner import Runner
from sunmote.settings import Settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import MoteClock, Power, Radio, Storage
    from sunmote.node import Node
    from sunmote.sensors import Sensor


def run_mote(
    values: "dict[str, Any]",
    radio: "Radio",
    clock: "MoteClock",
    storage: "Storage",
    power: "Power",
    sensors: "list[Sensor]",
    reset_cause: int,
) -> None:
    """`values` are those of settings.json. Only the kind of node that is needed is loaded."""
    kind: type[Node]
    if values["modem"].get("firmware") == "zigbee":
        from sunmote.leaf import Leaf as kind  # noqa: N813
    else:
        from sunmote.mote import Mote as kind  # noqa: N813
    node = kind(Settings(values), clock, storage, power, sensors, reset_cause)
    if storage.size(OPEN_FILE) >= 0:
        node.porter.load()
    if hasattr(gc, "threshold"):
        gc.threshold(-1)  # From here on the runner collects, in pauses.
    Runner(radio, clock, gc.collect).run(node.run())
