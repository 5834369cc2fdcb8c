"""The topics under `sunmesh/<site>/`. The site file's checks make every id safe as a level."""

from dataclasses import dataclass

TELEMETRY = "telemetry"
READINGS = "readings"
ALLOCATION = "allocation"
AVAILABILITY = "availability"
DELIVERY = "delivery"
SENSORS = "sensors"
POWER = "power"
RETAINED_OF_NODES = (ALLOCATION, AVAILABILITY, DELIVERY, SENSORS, POWER)


@dataclass(frozen=True)
class Topics:
    site: str

    @property
    def state(self) -> str:
        return f"sunmesh/{self.site}/state"

    def node(self, node: str, kind: str) -> str:
        return f"sunmesh/{self.site}/nodes/{node}/{kind}"

    def bridge(self, sink: str) -> str:
        return f"sunmesh/{self.site}/bridges/{sink}/state"

    def request(self, operation: str) -> str:
        return f"sunmesh/{self.site}/request/{operation}"

    def response(self, operation: str) -> str:
        return f"sunmesh/{self.site}/response/{operation}"

    def levels(self, topic: str) -> list[str]:
        """What follows the site's name; nothing for a topic of another site."""
        levels = topic.split("/")
        return levels[2:] if levels[:2] == ["sunmesh", self.site] else []
