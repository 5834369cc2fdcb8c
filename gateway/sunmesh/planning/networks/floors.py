"""What has become of the floors, the readings that each mote is promised."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sunmesh.arrays import Floats
from sunmesh.planning.networks.numbering import Routes
from sunmesh.planning.networks.resources import Limit


@dataclass(frozen=True, eq=False)
class Floors:
    loads: Floats | float = 0.0
    """What they take from each row while no other readings share their frames."""
    intervals_s: Mapping[str, float] = field(default_factory=dict)
    """In force, for each mote whose floor is served."""
    stretched_by: Mapping[str, Limit] = field(default_factory=dict)
    """What is too short, for each mote that is to take fewer readings than its floor."""
    held_up_by: Mapping[str, Limit] = field(default_factory=dict)
    """Whose charge is too short, for each mote that has a path but must log some readings."""
    routes: Routes = field(default_factory=dict)
    """The way of each mesh mote's floor, whether or not there is the charge to send it."""
