"""DualNet, equations (35) to (37): Scheme-LB's routing, by prices that neighbours exchange."""

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.baselines.backpressure import Queues, Slopes
from sunmesh.planning.routing.program import Program


class DualNet:
    def __init__(self, program: Program, max_rates: Floats, step: float, iterations: int) -> None:
        self._program, self._max_rates = program, max_rates
        self._step, self._iterations = step, iterations
        self._slopes, self.queues = Slopes(program), Queues(program)
        self._prices = np.zeros(program.ends.shape)
        self._nodes = np.arange(program.node_count)
        self._origins = program.destinations * program.node_count + program.sources

    def slot(self, capacities: Floats) -> Floats:
        """What each flow delivers, if each node can send so much. Iterations share the slot."""
        program, prices, parts = self._program, self._prices, self._iterations
        delivered = np.zeros(len(program.sources))
        for _ in range(parts):
            paid = np.maximum(prices.ravel()[self._origins], 1e-200)
            made = np.minimum(np.maximum(program.weights / paid - 1, 0), self._max_rates)  # (35)
            choice = self._slopes.steepest(prices)
            sent = capacities * (choice.drop > 0)  # (36)

            rows = choice.destination * program.node_count
            places = np.concatenate((self._origins, rows + choice.neighbor, rows + self._nodes))
            excess = np.bincount(places, np.concatenate((made, sent, -sent)), prices.size)
            prices = np.maximum(prices + self._step * excess.reshape(prices.shape), 0)  # (37)
            prices[program.ends] = 0
            delivered += self.queues.step(made / parts, choice, sent / parts)
        self._prices = prices
        return delivered
