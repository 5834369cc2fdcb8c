"""ESA, of Huang and Neely (arXiv 1012.1945). It is written from memory of that paper.

With queues Q and stored energy E, θ = μ'(0) · U'(0) · V + P_max and γ = x_max + d_max · μ(P_max):

    store the harvest     only if E < θ
    admit the x           that maximises V · U(x) − Q · x
    W                     is the largest Q − Q' − γ over neighbours and destinations, if positive
    spend the P           that maximises W · μ(P) + (E − θ) · P, up to P_max and E
"""

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.planning.baselines.backpressure import Queues, Slopes
from sunmesh.planning.routing.program import Program


class Esa:
    def __init__(
        self, program: Program, max_rates: Floats, gain: float, v: float, most_j: float
    ) -> None:
        self._program, self._max_rates, self._gain = program, max_rates, gain
        self._v, self.most_j = v, most_j
        self._slopes, self.queues = Slopes(program), Queues(program)
        self._theta_j = gain * program.weights.max(initial=0) * v + most_j
        most_received = self._slopes.most_neighbors * np.log1p(gain * most_j)
        self._gamma = max_rates.max(initial=0) + most_received

    def slot(self, stored_j: Floats) -> tuple[Mask, Floats, Floats]:
        """Which nodes store their harvest, what each spends, and what each flow delivers."""
        program, lengths = self._program, self.queues.lengths()
        queued = np.maximum(lengths[program.destinations, program.sources], 1e-200)
        made = np.minimum(np.maximum(self._v * program.weights / queued - 1, 0), self._max_rates)

        choice = self._slopes.steepest(lengths)
        weight, room_j = np.maximum(choice.drop - self._gamma, 0), self._theta_j - stored_j
        best_j = np.where(room_j > 0, weight / np.maximum(room_j, 1e-200) - 1 / self._gain, np.inf)
        spent_j = np.minimum(np.maximum(best_j, 0), np.minimum(stored_j, self.most_j))
        sendable = np.log1p(self._gain * spent_j) * (weight > 0)
        return room_j > 0, spent_j, self.queues.step(made, choice, sendable)
