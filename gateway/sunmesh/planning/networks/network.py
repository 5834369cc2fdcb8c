"""What the rest of the program needs of a model of the network: the paper's, or a real radio's."""

from typing import Protocol, Self

from sunmesh.arrays import Floats
from sunmesh.planning.networks.floors import Floors
from sunmesh.planning.networks.numbering import Numbering
from sunmesh.planning.networks.resources import Limit
from sunmesh.planning.routing.program import Program, Routing


class Network(Protocol):
    """The first rows of its program are the nodes' energy, in the order of the numbering."""

    @property
    def numbering(self) -> Numbering: ...

    @property
    def program(self) -> Program: ...

    @property
    def floors(self) -> Floors: ...

    @property
    def upkeep_j(self) -> Floats:
        """What each node spends in a slot on all but data."""

    @property
    def lone_costs(self) -> Floats:
        """How many times more a unit takes on each link, when it travels with few others."""

    def with_floors(self, program: Program, floors: Floors) -> Self: ...

    @property
    def rows(self) -> list[Limit]:
        """What each row of the program stands for."""

    def limits(self, budgets_j: Floats) -> Floats:
        """The rows' limits, for budgets of shape (nodes,) or (slots, nodes)."""

    def limits_per_j(self, budgets_j: Floats) -> Floats:
        """How fast each node's energy row widens with its budget, once its upkeep is paid."""

    def spending_j(self, routing: Routing) -> Floats:
        """What each node needs to carry out a routing."""

    def cost_j(self, loads: Floats) -> Floats:
        """The same from a routing's loads, of shape (rows,) or (slots, rows)."""
