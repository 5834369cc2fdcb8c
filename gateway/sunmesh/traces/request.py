"""What a user asks of the reader."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Request:
    """All but `paths` choose a part of the files, or settle what they leave open.

    Attributes:
        start, end: Without a zone, they are in the site's standard time. `end` is left out.
        zone: The site's. Stamps that name no zone follow its clocks, unless `utc` is set.
    """

    paths: tuple[Path, ...]
    columns: tuple[str, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    date_order: DateOrder | None = None
    zone: tzinfo | None = None
    utc: bool = False
