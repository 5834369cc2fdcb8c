"""What the bridges say of themselves, and of the plans that they carry."""

from sunmesh.control.effects import Event
from sunmesh.mqtt.messages import BridgeState, PlanDelivery, decode


class Bridges:
    def __init__(self) -> None:
        self.deliveries: dict[str, PlanDelivery] = {}
        self.dropped = 0
        self._states: dict[str, BridgeState] = {}
        self._missed: set[str] = set()

    def is_away(self, sink: str) -> bool:
        return sink in self._states and self._states[sink].state == "offline"

    def take_delivery(self, mote: str, delivery: PlanDelivery) -> list[Event]:
        before, self.deliveries[mote] = self.deliveries.get(mote), delivery
        if delivery.unanswered and not (before and before.unanswered):
            text = f"{mote} is heard, but does not hear the replies"
            return [Event("unanswered", text, mote, warning=True)]
        return []

    def take_state(self, sink: str, payload: bytes) -> list[Event]:
        """The first word of a bridge may be left over from its last run, so that is no news."""
        before, state = self._states.get(sink), decode(payload, BridgeState)
        self._states[sink] = state
        if before and before.state == state.state == "online":
            self.dropped += max(state.dropped - before.dropped, 0)
        if before and before.state == "online" and state.state == "offline":
            self._missed.add(sink)
            text = f"The bridge of {sink} is away, or its modem does not answer"
            return [Event("offline", text, sink, warning=True)]
        if sink in self._missed and state.state == "online":
            self._missed.remove(sink)
            return [Event("online", f"The bridge of {sink} is back", sink)]
        return []
