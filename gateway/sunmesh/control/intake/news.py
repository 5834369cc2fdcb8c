"""What an operator is told of a mote."""

from collections.abc import Iterator

from sunmesh.control.effects import UNDATED_READINGS, Event
from sunmesh.control.intake.energy.figures import Figures
from sunmesh.control.intake.mote import Mote
from sunmesh.control.intake.order.mote_clock import CLOCK_FAULTS
from sunmesh.mqtt.messages import Telemetry
from sunmesh.wording import counted


def of_figures(name: str, before: Figures | None, new: Figures) -> Iterator[Event]:
    if new.dozing != bool(before and before.dozing):
        charge = f"{new.battery_j:.0f} J"
        dozes = f"{name} dozes, to make its {charge} last through a dark spell"
        yield Event("doze", dozes if new.dozing else f"{name} is awake again, with {charge}", name)
    told = before.thinned if before and before.boot == new.boot else None
    if (thinned := (new.thinned or 0) - (told or 0)) > 0:
        text = f"The log of {name} was full, and gave up {counted(thinned, 'old reading')}"
        yield Event("thinned", text, name, warning=True)


def of_reboot(name: str, report: Telemetry) -> Event:
    cause = "" if report.reset_cause is None else f" ({report.reset_cause!r:.60})"
    return Event("reboot", f"{name} rebooted{cause}", name)


def of_fault(name: str, reason: str) -> Event:
    kind = "clock" if reason in CLOCK_FAULTS else "fault"
    return Event(kind, f"{name}: {reason}", name, warning=True)


def of_undated(name: str) -> Event:
    text = f"{name} took readings at times that nobody knows; they are in {UNDATED_READINGS}"
    return Event("undated", text, name, warning=True)


def of_silence(name: str, mote: Mote, patience_s: float) -> Event:
    text = f"{name} has been silent for {patience_s:g} s"
    if (latest := mote.latest) is not None:
        volts = "" if latest.battery_mv is None else f" at {latest.battery_mv:g} mV"
        text += f"; it last had {'about ' * latest.charge_estimated}{latest.battery_j:g} J{volts}"
    if mote.sequence.stragglers > 1:
        text += "; it still sends old counters, so if it was flashed, request a reset"
    return Event("offline", text, name, warning=not mote.maintenance)
