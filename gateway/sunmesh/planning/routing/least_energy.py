"""The second stage of routing: carry given rates with the least energy.

The optimum of the routing program fixes the rates, but not the links. An interior-point solver
returns the middle of all optimal routings, which has traffic on nearly every link, and loops. This
linear program picks a corner instead, where most nodes have one next hop. Most slots are served by
the last `Corner`. For the others HiGHS has kept its basis, and takes a few pivots.
"""

import highspy
import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats
from sunmesh.planning.routing.cheapest_paths import NO_LINK, PathFinder, Trees
from sunmesh.planning.routing.corner import SOLVER_TOLERANCE, Corner
from sunmesh.planning.routing.exact_flows import exact_routing
from sunmesh.planning.routing.program import MARGIN, Program, Routing, RoutingError, dense_if_small

# Rates come from a solver and may be a hair too high. So they are upper limits, and each unit
# delivered earns far more than any path costs, where the dearest link costs 1.
_DELIVERY_REWARD = 1e6
_AIM = 1 - 10 * MARGIN  # Staying clear of the limits spares trimming a mere rounding error.
_DEVEX = 1  # Steepest edge would first spend a solve on each row of a basis that it is given.


class LeastEnergy:
    def __init__(self, program: Program, finder: PathFinder) -> None:
        self._program, self._finder = program, finder
        self._energy = _relative_energy(program)
        _, links = program.arcs
        sending, making = program.balance
        costs = sparse.hstack((program.link_cost[:, links], program.flow_cost), "csr")
        self._row_scale = np.ones(costs.shape[0])
        if costs.nnz:
            self._row_scale /= np.maximum(costs.max(axis=1).toarray(), 1e-300)
        scaled = sparse.diags_array(self._row_scale) @ costs
        matrix = sparse.vstack((scaled, sparse.hstack((sending, -making))), "csc")
        self._matrix = dense_if_small(matrix)
        self._corner: Corner | None = None
        self._prices = np.zeros(costs.shape[0])
        self._trees: tuple[Floats, Trees] | None = None
        rewards = np.full(len(program.sources), -_DELIVERY_REWARD)

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.concatenate((self._energy[links], rewards))
        model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = np.full(matrix.shape[1], np.inf)
        model.row_lower_ = model.row_upper_ = np.zeros(matrix.shape[0])
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("solver", "simplex")
        self._highs.setOptionValue("primal_feasibility_tolerance", SOLVER_TOLERANCE)
        self._highs.passModel(model)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self._highs.setBasis(self._tree_basis())
        self._rows = np.arange(costs.shape[0], dtype=np.int32)
        self._rate_columns = np.arange(len(links), matrix.shape[1], dtype=np.int32)

    def adopt(self, program: Program) -> None:
        """Go on with another program of the same network, from the basis that it has."""
        self._program, energy = program, _relative_energy(program)
        if not np.array_equal(energy, self._energy):
            self._energy, self._corner, links = energy, None, program.arcs[1]
            arcs = np.arange(len(links), dtype=np.int32)
            self._highs.changeColsCost(len(arcs), arcs, energy[links])

    def carry(self, rates: Floats, limits: Floats) -> Routing:
        """A feasible routing of `rates`, or of as much above the floors as fits."""
        rates, room, arcs = rates * _AIM, self._room(limits), len(self._program.arcs[0])
        if not rates.any():
            amounts: Floats | None = np.zeros(arcs)
        else:
            amounts = self._corner.amounts(rates, room) if self._corner else None
        if amounts is None:
            amounts, carried = np.split(self._solve(rates, room), [arcs])
            # A rate within the solver's tolerance stays whole; the exact stage may trim it.
            rates = np.where(rates - carried < 1e-8 * rates.max(), rates, np.maximum(carried, 0))
            # Where every slot takes pivots, as on a large site, a corner would never be used.
            if not self._highs.getInfo().simplex_iteration_count:
                self._corner = self._last_corner()
        return exact_routing(self._program, limits, rates, amounts, self._downhill(limits))

    def loads_ahead(self, rates: Floats, limits: Floats) -> Floats:
        """Slots × rows: what rates that fit take, in one or more of the leading slots."""
        aimed, room = rates * _AIM, self._room(limits)
        loads = self._corner.loads(aimed, room) if self._corner else ()
        if not len(loads) and aimed[0].any():
            self._solve(aimed[0], room[0])
            self._corner = self._last_corner()
            loads = self._corner.loads(aimed, room)
        if len(loads):
            return np.clip(loads / self._row_scale, 0, limits[: len(loads)])
        return self.carry(rates[0], limits[0]).loads(self._program)[None]

    def _room(self, limits: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return limits * _AIM * self._row_scale

    def _last_corner(self) -> Corner:
        return Corner(self._matrix, len(self._rate_columns), self._highs.getBasicVariables()[1])

    def _downhill(self, limits: Floats) -> Trees:
        """At the optimum data takes only paths that are cheapest at its prices."""
        link_prices = self._energy + self._finder.link_prices(self._prices, limits)
        if not (self._trees and np.array_equal(link_prices, self._trees[0])):
            self._trees = link_prices, self._finder.trees(link_prices)
        return self._trees[1]

    def _tree_basis(self) -> highspy.HighsBasis:
        """Everything on its least-energy tree: the optimum, were there no limits."""
        program, status = self._program, highspy.HighsBasisStatus
        next_link = self._finder.trees(self._energy).next_link
        destinations, links = program.arcs
        on_tree = next_link[destinations, program.tails[links]] == links
        cut_off = next_link[~program.ends] == NO_LINK
        basis = highspy.HighsBasis()
        basic_if = (status.kLower, status.kBasic).__getitem__
        rates, limits = len(program.sources), program.link_cost.shape[0]
        basis.col_status = [*map(basic_if, on_tree.tolist()), *[status.kUpper] * rates]
        basis.row_status = [*[status.kBasic] * limits, *map(basic_if, cut_off.tolist())]
        basis.valid = True
        return basis

    def _solve(self, rates: Floats, room: Floats) -> Floats:
        """The amounts on the arcs, then the rates that they carry."""
        highs, rows, unit, self._corner = self._highs, self._rows, rates.max(), None
        with np.errstate(over="ignore"):
            highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), room / unit)
        least = self._program.floor_rates * (1 - 1e-7)
        highs.changeColsBounds(len(rates), self._rate_columns, least / unit, rates / unit)
        for _attempt in ("from the last basis", "from nothing"):
            highs.run()
            if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                prices = np.maximum(-np.array(solution.row_dual[: len(rows)]), 0)
                self._prices = prices * self._row_scale
                return np.fromiter(solution.col_value, float) * float(unit)
            highs.clearSolver()
        raise RoutingError(f"HiGHS ended with: {highs.modelStatusToString(status)}")


def _relative_energy(program: Program) -> Floats:
    energy: Floats = program.link_energy / program.link_energy.max(initial=1e-300)
    return energy
