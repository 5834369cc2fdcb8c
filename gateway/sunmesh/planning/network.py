"""What the rest of the program needs of a model of the network: the paper's, or a real radio's."""

from typing import Protocol

from sunmesh.arrays import Floats
from sunmesh.planning.layout import Layout
from sunmesh.planning.program import Program


class Network(Protocol):
    """The first rows of its program are the nodes' energy, in the order of the layout."""

    @property
    def layout(self) -> Layout: ...

    @property
    def program(self) -> Program: ...

    def limits(self, budgets_j: Floats) -> Floats:
        """The rows' limits, for budgets of shape (nodes,) or (slots, nodes)."""
