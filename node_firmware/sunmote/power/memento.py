"""What a mote takes with it through a sleep so deep that its memory is lost.

Each part names in `KEPT` the attributes that it needs to go on in the same boot, by the same clock.
"""

import json

from sunmote.const import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def memento_of(parts: "list[Any]") -> bytes:
    return json.dumps([[getattr(part, name) for name in part.KEPT] for part in parts]).encode()


def recall(parts: "list[Any]", memento: bytes) -> None:
    for at, values in enumerate(json.loads(memento)):
        for index, name in enumerate(parts[at].KEPT):
            setattr(parts[at], name, values[index])
