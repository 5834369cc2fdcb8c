"""The second stage of routing: carry given rates with the least energy.

The optimum of the routing program fixes the rates, but not the links. An interior-point solver
returns the middle of all optimal routings, which has traffic on nearly every link, and loops. This
linear program picks a corner instead, where most nodes have one next hop. HiGHS keeps its basis
between slots, so a slot that resembles the last one takes a few pivots.
"""

import highspy
import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats
from sunmesh.planning.routing.cheapest_paths import NO_LINK, PathFinder
from sunmesh.planning.routing.exact_flows import exact_routing
from sunmesh.planning.routing.program import MARGIN, Program, Routing, RoutingError

# Rates come from a solver and may be a hair too high. So they are upper limits, and each unit
# delivered earns far more than any path costs, where the dearest link costs 1.
_DELIVERY_REWARD = 1e6
_DEVEX = 1  # Steepest edge would first spend a solve on each row of a basis that it is given.


class LeastEnergy:
    def __init__(self, program: Program, finder: PathFinder) -> None:
        self._program, self._finder = program, finder
        self._energy = program.link_energy / program.link_energy.max(initial=1e-300)
        _, links = program.arcs
        sending, making = program.balance
        costs = sparse.hstack((program.link_cost[:, links], program.flow_cost), "csr")
        self._row_scale = np.ones(costs.shape[0])
        if costs.nnz:
            self._row_scale /= np.maximum(costs.max(axis=1).toarray(), 1e-300)
        scaled = sparse.diags_array(self._row_scale) @ costs
        matrix = sparse.vstack((scaled, sparse.hstack((sending, -making))), "csc")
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
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self._highs.passModel(model)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self._highs.setBasis(self._tree_basis())
        self._rows = np.arange(costs.shape[0], dtype=np.int32)
        self._rate_columns = np.arange(len(links), matrix.shape[1], dtype=np.int32)

    def carry(self, rates: Floats, limits: Floats) -> Routing:
        """A feasible routing of `rates`, or of as much above the floors as fits."""
        program, highs, rows = self._program, self._highs, self._rows
        arcs = len(program.arcs[0])
        amounts, prices = np.zeros(arcs), np.zeros(len(rows))
        # Staying clear of the limits spares the exact stage from trimming a mere rounding error.
        rates, aimed_at = rates * (1 - 10 * MARGIN), limits * (1 - 10 * MARGIN)
        if (unit := rates.max(initial=0.0)) > 0:
            with np.errstate(over="ignore"):
                room = aimed_at * self._row_scale / unit
            highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), room)
            least = program.floor_rates * (1 - 1e-7)
            highs.changeColsBounds(len(rates), self._rate_columns, least / unit, rates / unit)
            solution = self._solve()
            values = np.fromiter(solution.col_value, float) * unit
            amounts, carried = values[:arcs], values[arcs:]
            # A rate within the solver's tolerance stays whole; the exact stage may trim it.
            rates = np.where(rates - carried < 1e-8 * unit, rates, np.maximum(carried, 0))
            prices = np.maximum(-np.array(solution.row_dual[: len(rows)]), 0) * self._row_scale
        # At the optimum data takes only paths that are cheapest at these prices: all downhill.
        trees = self._finder.trees(self._energy + self._finder.link_prices(prices, limits))
        return exact_routing(program, limits, rates, amounts, trees)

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

    def _solve(self) -> highspy.HighsSolution:
        for _attempt in ("from the last basis", "from nothing"):
            self._highs.run()
            if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return self._highs.getSolution()
            self._highs.clearSolver()
        raise RoutingError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
