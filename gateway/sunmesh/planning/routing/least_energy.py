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
from sunmesh.planning.routing.cheapest_paths import NO_LINK, PathFinder
from sunmesh.planning.routing.corner import Corner
from sunmesh.planning.routing.exact_flows import exact_routing
from sunmesh.planning.routing.program import AIM, Program, Routing, RoutingError, dense_if_small

# Rates come from a solver and may be a hair too high. So they are upper limits, and each unit
# delivered earns far more than any path costs, where the dearest link costs 1.
_DELIVERY_REWARD = 1e6
_SHORTFALL = 1e-7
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
        scaled, balance = (
            sparse.diags_array(self._row_scale) @ costs,
            sparse.hstack((sending, -making)),
        )
        matrix = sparse.vstack((scaled, balance), "csc")
        self._matrix = dense_if_small(sparse.vstack((costs, balance), "csc"))
        self._corner: Corner | None = None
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
        if self._corner and (routing := self._corner.routing(rates, limits)):
            return routing
        program, rows, arcs = self._program, len(self._rows), len(self._program.arcs[0])
        amounts, prices = np.zeros(arcs), np.zeros(rows)
        rates = rates * AIM
        if (unit := rates.max(initial=0.0)) > 0:
            solution = self._solve(rates, limits)
            # Where every slot takes pivots, as on a large site, a corner would never be used.
            has_stood = not self._highs.getInfo().simplex_iteration_count
            self._corner = self._corner_of(solution) if has_stood else None
            values = np.fromiter(solution.col_value, float) * unit
            amounts, carried = values[:arcs], values[arcs:]
            # A rate within the solver's tolerance stays whole; the exact stage may trim it.
            rates = np.where(rates - carried < 1e-8 * unit, rates, np.maximum(carried, 0))
            prices = np.maximum(-np.array(solution.row_dual[:rows]), 0) * self._row_scale
        # At the optimum data takes only paths that are cheapest at these prices: all downhill.
        trees = self._finder.trees(self._energy + self._finder.link_prices(prices, limits))
        return exact_routing(program, limits, rates, amounts, trees)

    def loads_ahead(self, rates: Floats, limits: Floats) -> Floats:
        """Slots × rows: what those rates take, in one or more of the leading slots."""
        if self._corner and len(loads := self._corner.carry(rates, limits).loads):
            return loads
        if rates[0].any():
            self._corner = self._corner_of(self._solve(rates[0] * AIM, limits[0]))
            if len(loads := self._corner.carry(rates, limits).loads):
                return loads
        routing = self.carry(rates[0], limits[0])
        if np.any(routing.rates < rates[0] - _SHORTFALL * rates[0].max(initial=0)):
            raise RoutingError("the least-energy routes fell short of the rates")
        return routing.loads(self._program)[None]

    def _corner_of(self, solution: highspy.HighsSolution) -> Corner:
        program, basic = self._program, self._highs.getBasicVariables()[1]
        destinations, links = program.arcs
        is_full = np.ones(self._matrix.shape[0], bool)
        is_full[-1 - basic[basic < 0]] = False
        arcs, flows = basic[(basic >= 0) & (basic < len(links))], basic[basic >= len(links)]
        # The price of conservation at a node is that of its way onward, which falls with each hop.
        onward = np.zeros(program.ends.shape)
        onward[~program.ends] = solution.row_dual[len(self._rows) :]
        order = np.argsort(-onward[destinations[arcs], program.tails[links[arcs]]], kind="stable")
        return Corner(
            program, self._matrix, arcs[order], flows - len(links), np.flatnonzero(is_full)
        )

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

    def _solve(self, rates: Floats, limits: Floats) -> highspy.HighsSolution:
        """Its amounts are in units of the greatest rate."""
        rows, unit = self._rows, rates.max()
        with np.errstate(over="ignore"):
            room = limits * AIM * self._row_scale / unit
        self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), room)
        least, most = self._program.floor_rates * (1 - 1e-7) / unit, rates / unit
        self._highs.changeColsBounds(len(rates), self._rate_columns, least, most)
        for _attempt in ("from the last basis", "from nothing"):
            self._highs.run()
            if (status := self._highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
                return self._highs.getSolution()
            self._highs.clearSolver()
        raise RoutingError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
