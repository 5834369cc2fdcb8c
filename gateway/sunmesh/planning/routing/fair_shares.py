"""Max-min fair shares of wanted rates, by progressive filling.

All shares rise together, in a linear program, until a row is full. Its prices show which flows
cannot get around that row. Those stay where they are, and the others rise on.
"""

from dataclasses import replace
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.last_resort import tree_routing
from sunmesh.planning.routing.least_energy import LeastEnergy
from sunmesh.planning.routing.program import Program, Routing, RoutingError, headroom
from sunmesh.planning.routing.shadow_prices import NO_ROW, binding_rows

_ROUNDING = 1e-7
_SHORT = 1e-6


class FairCarrier:
    """It keeps its solvers, since one network is asked about again and again."""

    def __init__(self, program: Program) -> None:
        self._program, self._finder = program, PathFinder(program)
        self._least_energy = LeastEnergy(program, self._finder)
        self._ways: tuple[Mask, Mask, Indices] | None = None

    def carry(self, wanted: Floats, limits: Floats, link_energy: Floats) -> tuple[Routing, Indices]:
        """As much of the rates as fits, and for each flow the row that holds it back."""
        self._least_energy.adopt(replace(self._program, link_energy=link_energy))
        rows = np.full(len(wanted), NO_ROW)
        try:
            routing = self._least_energy.carry(wanted, limits)
            if (is_short := routing.rates < (1 - _SHORT) * wanted).any():
                can_go, rows = self._ways_out(wanted, limits)
                if np.any(is_short & can_go):
                    shares = self._filled(wanted, limits, can_go, rows)
                    routing = self._least_energy.carry(shares * wanted, limits)
        except RoutingError:
            routing = tree_routing(self._program, limits, wanted)
        return routing, rows

    def _ways_out(self, wanted: Floats, limits: Floats) -> tuple[Mask, Indices]:
        """Which flows can send at all, and for each other the spent row in its way, if any."""
        if not (self._ways and np.array_equal(limits > 0, self._ways[0])):
            free = np.zeros(len(limits))
            has_way = np.isfinite(self._flow_prices(free, limits))
            in_the_way = binding_rows(self._program, self._finder, limits, free)
            self._ways = limits > 0, has_way, in_the_way
        _, has_way, in_the_way = self._ways
        return has_way & (wanted > 0), np.where(has_way | (wanted == 0), NO_ROW, in_the_way)

    def _filled(self, wanted: Floats, limits: Floats, rising: Mask, rows: Indices) -> Floats:
        """Each flow's share, up to 1. The row that holds it below that is noted in `rows`."""
        shares = np.zeros(len(wanted))
        while rising.any():
            level, prices = self._highest_level(limits, shares * wanted, rising * wanted)
            if level > 1 - _ROUNDING:
                shares[rising] = 1
                break
            paid = np.where(rising, self._flow_prices(prices, limits), 0) * wanted
            stuck = rising & (paid >= _ROUNDING * paid.max())
            shares[stuck] = level * (1 - _ROUNDING)
            rows[stuck] = binding_rows(self._program, self._finder, limits, prices)[stuck]
            rising = rising & ~stuck
        return shares

    def _flow_prices(self, prices: Floats, limits: Floats) -> Floats:
        finder = self._finder
        return finder.flow_prices(finder.trees(finder.link_prices(prices, limits)), prices, limits)

    @cached_property
    def _on_arcs(self) -> sparse.csc_array:
        """The rows of resources, then of conservation."""
        program = self._program
        return sparse.vstack((program.link_cost[:, program.arcs[1]], program.balance[0]), "csc")

    def _highest_level(self, limits: Floats, fixed: Floats, rising: Floats) -> tuple[float, Floats]:
        """The greatest t ≤ 1 at which `fixed` + t · `rising` fit, and each row's price."""
        program, on_arcs, unit = self._program, self._on_arcs, rising.max()
        making = program.balance[1]
        per_limit = np.divide(1, limits, out=np.zeros_like(limits), where=limits > 0)
        scale = np.concatenate((per_limit * unit, np.ones(making.shape[0])))
        level = scale * np.concatenate((program.flow_cost @ rising, -(making @ rising))) / unit
        made, is_open = making @ fixed / unit, headroom(program.link_cost, limits) > 0

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = len(scale), on_arcs.shape[1] + 1
        model.col_cost_ = np.append(np.zeros(on_arcs.shape[1]), -1)
        model.col_lower_ = np.zeros(model.num_col_)
        model.col_upper_ = np.append(np.where(is_open[program.arcs[1]], np.inf, 0), 1)
        model.row_lower_ = np.concatenate((np.full(len(limits), -np.inf), made))
        model.row_upper_ = np.concatenate((1 - per_limit * (program.flow_cost @ fixed), made))
        model.a_matrix_.start_ = np.append(on_arcs.indptr, on_arcs.nnz + len(level))
        model.a_matrix_.index_ = np.concatenate((on_arcs.indices, np.arange(len(level))))
        model.a_matrix_.value_ = np.concatenate((on_arcs.data * scale[on_arcs.indices], level))
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.passModel(model)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RoutingError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        prices = np.maximum(-np.array(solution.row_dual[: len(limits)]), 0) * per_limit
        return max(solution.col_value[-1], 0.0), prices
