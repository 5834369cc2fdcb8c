"""What a node is told when it is flashed. The firmware never writes it."""

from binascii import unhexlify

from sunmote.const import const
from sunmote.wire.timetable import Timetable

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


class Settings:
    def __init__(self, values: "dict[str, Any]") -> None:
        self.address: int = values["address"]
        self.name: str = values.get("name", "")  # With its site's.
        self.key = unhexlify(values["key"])
        self.network_key = unhexlify(values["network_key"])
        times = values["slot_ms"], values["airtime_ms"], values["guard_ms"], values["gap_ms"]
        self.timetable = Timetable(*times, values.get("plan_slots", 0))
        self.detect_ms: int = values["detect_ms"]  # Into a frame, before the radio knows of it.
        self.duty_ppm: int = values["duty_ppm"]
        self.report_slots: int = values["report_slots"]
        self.epsilon_ppm: int = values["epsilon_ppm"]
        self.policy: str = values.get("policy", "scheme-lb")
        self.capacity_mj: int = values.get("capacity_mj", 0)  # 0 if it is not known.
        self.most_milli_rate: int = values["most_milli_rate"]
        self.floor_ms: int = values.get("floor_ms", 0)  # The longest interval; 0 for none.

        self.sleep_uw: int = values["sleep_uw"]
        self.listen_uw: int = values["listen_uw"]  # This and the next are on top of `sleep_uw`.
        self.send_uw: int = values["send_uw"]
        self.sense_uj: int = values["sense_uj"]
        self.sense_ms: int = values["sense_ms"]
        self.reserve_mj: int = values["reserve_mj"]
        self.doze_mj: int = values.get("doze_mj", 0)
        self.keep_mj: int = values.get("keep_mj", 0)  # 0 for a mote that never dozes.
        self.start_mv: int = values["start_mv"]
        self.stop_mv: int = values["stop_mv"]
        self.senses_harvest: bool = values.get("power", {}).get("harvest_sensor") != "none"
