"""A virtual mote's hardware: battery, drifting clock, flash and sensors, around the real firmware.

Its energy is metered here, from what the radio was seen to do, not from the firmware's figures.
Its harvest sensor sits behind the charger, and so shows only what that takes of the panel's offer.
"""

import json
import math
import random
from collections.abc import Callable
from functools import partial

from sunmesh.emulation.air import Air
from sunmesh.emulation.flash import Flash
from sunmesh.emulation.purposes import Purposes, Traffic
from sunmesh.emulation.station import Station
from sunmesh.emulation.timing import Timing
from sunmesh.site.radio_profile import RadioProfile
from sunmesh.site.schema import Node
from sunmote.drivers.ina import CONVERSION_MS
from sunmote.mac.link import TICKS_MASK
from sunmote.mote import Mote
from sunmote.ota import swap
from sunmote.porter import OPEN_FILE
from sunmote.sensors import Sensor
from sunmote.settings import Settings
from sunmote.wire import payloads
from sunmote.wire.updates import SETTINGS_FILE

SERIAL = "serial"
"""The first sensor counts its readings, so that each can be followed to the gateway."""
SERIALS = 2000

_LI_ION_MV = (3100, 3300, 3420, 3530, 3630, 3720, 3800, 3890, 3990, 4050, 4190)  # By tenths.
_SAG_MV = 120  # While sending.
_LEAST_MV = 3000
_TAPER_S = 900.0  # At its final voltage a charger gives the room that is left, over so long.
_BOOTS_AT_CHARGE = 0.005
_BOOT_J = 0.2
_RESTART_MS = 4500.0  # Most of it is the grace period.
_MOST_DRIFT = 0.0032
_DAILY_SWING = 0.0003  # With the temperature; 0.35% in all.
_DAY_MS = 86_400_000


class Board(Station):
    deep_sleep = None  # What it saves has not been measured, so nothing is counted on.

    def __init__(
        self,
        air: Air,
        name: str,
        node: Node,
        radio: RadioProfile,
        timing: Timing,
        settings: Settings,
        sensors: int,
        rng: random.Random,
        on_reading: Callable[[str, dict[str, float]], None],
    ) -> None:
        super().__init__(air, name, timing)
        self.node, self._radio, self._settings, self._on_reading = node, radio, settings, on_reading
        self.flash = Flash(self.work)
        self.firmware: Callable[..., Mote] = Mote
        self.mote: Mote | None = None
        self.on_boot: Callable[[], None] = lambda: None
        self.is_broken = False
        self.gauge_error = 0.0
        """What the fuel gauge shows too much, as a share of the capacity."""
        self.battery_j = node.initial_j
        self.harvest_w = self.taken_w = 0.0
        """What the panel offers in this slot, and what the charger takes of it."""
        self.harvested_j = self.taken_j = self.spent_j = 0.0
        self.readings = self._boots = 0
        self._metered_ms = self._used_j = self._powered_s = 0.0
        self._taper_s = max(_TAPER_S, radio.timetable.slot_ms / 1000)
        self._sealed = 0

        self._rng = rng
        self.drift, self._swing_phase = (
            rng.uniform(-_MOST_DRIFT, _MOST_DRIFT),
            rng.uniform(0, math.tau),
        )
        self._probes = [f"probe_{number}" for number in range(1, sensors)]
        self._values: dict[str, float] = {}
        self._sensors = [Sensor(SERIAL, self._take_reading, 0)]
        self._sensors += (Sensor(each, partial(self._values.get, each), 2) for each in self._probes)

    @property
    def battery_mv(self) -> int:
        if self.node.mains:
            return max(_LI_ION_MV[-1], self.node.start_mv)
        tenths = 10 * self.battery_j / self.node.capacity_j
        below = min(int(tenths), 9)
        low, high = _LI_ION_MV[below : below + 2]
        return int(low + (high - low) * (tenths - below))

    @property
    def backlog(self) -> int:
        """The readings that wait in its log. The first release's firmware has none."""
        return self.mote.log.waiting if self.mote and hasattr(self.mote, "log") else 0

    @property
    def radio_on_ms(self) -> float:
        return self.listened_ms + self.sent_ms + self.standby_ms

    def purposes(self, traffic: Traffic) -> Purposes:
        """As of the last `meter`. The board's own part in a wait counts as computing."""
        radio = self._radio
        idle_mj = (self.listened_ms - traffic.heard_ms) * radio.listen_w
        idle_mj += self.standby_ms * (radio.listen_w - radio.awake_w)
        frames_mj = self.sent_ms * radio.send_w + traffic.heard_ms * radio.listen_w
        data_mj = traffic.sent_data_ms * radio.send_w + traffic.heard_data_ms * radio.listen_w
        return Purposes(
            sleep=self._powered_s * radio.sleep_w,
            sensing=self.readings * radio.sense_j,
            idle_listening=idle_mj / 1000,
            control=(frames_mj - data_mj) / 1000,
            data=data_mj / 1000,
            computing=self.busy_ms * radio.awake_w / 1000 + self._boots * _BOOT_J,
        )

    def use_site(self, node: Node, radio: RadioProfile) -> None:
        """Only the hardware's figures. What the firmware believes is in its flash."""
        self.meter()
        self.node, self._radio = node, radio

    def measure(self) -> tuple[int, int, int]:
        self.meter()
        if self.mote:
            self._charge_for_messages(self.mote)
            neighbors = len(self.mote.neighbors.by_address)
            self.work(self.timing.slot_ms + neighbors * self.timing.neighbor_ms)
            self.nap(CONVERSION_MS)
        shown_j = (
            1e6 if self.node.mains else self.battery_j + self.gauge_error * self.node.capacity_j
        )
        return self.battery_mv, max(int(shown_j * 1000), 0), int(self.taken_w * 1e6)

    def begin_slot(self, harvest_w: float) -> None:
        self.meter()
        room_w = (self.node.capacity_j - self.battery_j) / self._taper_s
        self.harvest_w = harvest_w
        self.taken_w = min(harvest_w, room_w + (self._radio.sleep_w if self.mote else 0.0))
        swing = _DAILY_SWING * math.sin(self._swing_phase + math.tau * self.air.now_ms / _DAY_MS)
        self.set_clock(1 + self.drift + swing)
        if self.is_broken or not (self.node.mains or self.battery_j):
            self.power_off()
        elif not self.mote and (
            self.node.mains or self.battery_j > _BOOTS_AT_CHARGE * self.node.capacity_j
        ):
            self.boot()

    def boot(self, cause: int = payloads.POWER_ON) -> None:
        """The ticks start anywhere, so that they wrap within a week or two."""
        self.power_off()
        self.battery_j = max(self.battery_j - _BOOT_J, 0)
        self.spent_j += _BOOT_J
        self._boots += 1
        if cause != payloads.UPDATE:
            self.set_clock(1 + self.drift, ticks=self._rng.randrange(TICKS_MASK))
        files = self.flash.files
        if swap.MODULE.encode() in files.get("main.py", b""):
            swap.settle(self.flash, cause == payloads.POWER_ON, feed=lambda: None)
            self.busy_ms, self._lead_ms = self.busy_ms + self._lead_ms, 0.0  # Before its life.
        if SETTINGS_FILE in files:
            self._settings = Settings(json.loads(files[SETTINGS_FILE]))
        self.on_boot()
        self.mote = self.firmware(self._settings, self, self.flash, self, self._sensors, cause)
        if OPEN_FILE in files:
            self.mote.porter.load()
        self.start(self.mote.run())

    def restart(self) -> None:
        """The firmware calls this, and so can be stopped only once it has yielded."""

        def stop(*_: object) -> None:
            self.stop()
            self.busy_ms += _RESTART_MS
            self.air.schedule(self.air.now_ms + _RESTART_MS, Board.boot, self, payloads.UPDATE)

        self.air.schedule(self.air.now_ms, stop, self.air.ether, None)

    def power_off(self) -> None:
        self.meter()
        self.stop()
        self.mote = None

    def can_send(self) -> bool:
        if self.battery_j < 0.05 * self.node.capacity_j and self.battery_mv - _SAG_MV < _LEAST_MV:
            self.power_off()
        return self.mote is not None

    def _take_reading(self) -> float:
        """The probes show hundredths, so what arrives must be exactly what was taken."""
        self.readings += 1
        self.work(self.timing.reading_ms)
        values = self._values
        values[SERIAL] = self.readings % SERIALS
        for probe in self._probes:
            values[probe] = round(200.0 + 1800.0 * self._rng.random()) / 100
        self._on_reading(self.name, values)
        return values[SERIAL]

    def _charge_for_messages(self, mote: Mote) -> None:
        """Once a slot, for those that it has sealed since."""
        self.work(max(mote.author.seq - self._sealed, 0) * self.timing.message_ms)
        self._sealed = mote.author.seq

    def meter(self) -> None:
        """Bring the battery up to date."""
        self.meter_listening()
        radio, elapsed_s = self._radio, (self.air.now_ms - self._metered_ms) / 1000
        used_mj = self.listened_ms * radio.listen_w + self.sent_ms * radio.send_w
        used_mj += self.busy_ms * radio.awake_w + self.standby_ms * (radio.listen_w - radio.awake_w)
        used_j = used_mj / 1000 + self.readings * radio.sense_j
        powered_s, taken_j = elapsed_s if self.mote else 0.0, self.taken_w * elapsed_s
        spent_j = used_j - self._used_j + radio.sleep_w * powered_s
        self._metered_ms, self._used_j = self.air.now_ms, used_j
        self._powered_s += powered_s
        self.spent_j += spent_j
        self.harvested_j += self.harvest_w * elapsed_s
        self.taken_j += taken_j
        node, gain_j = self.node, taken_j - spent_j
        if node.self_discharge_per_day:
            self.battery_j *= (1 - node.self_discharge_per_day) ** (elapsed_s / 86_400)
        gain_j *= node.charge_efficiency if gain_j > 0 else 1
        self.battery_j = min(max(self.battery_j + gain_j, 0.0), node.capacity_j)
