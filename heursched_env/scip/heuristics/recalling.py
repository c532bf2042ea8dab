"""The heuristics that read a memory."""

import os
import numpy as np

from heursched_env.scip.heuristics.base import Attempt
from heursched_env.scip.heuristics.fixing import Fixing, Plan
from heursched_env.scip.heuristics.groundwork import groundwork_of
from heursched_env.scip.heuristics.neighbourhoods import Neighbourhood
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals


def K(name, default):
    return float(os.environ.get(name, default))


class Recall(Neighbourhood, Fixing):
    """Starts from the nearest solutions, and then searches where they disagree."""

    is_centre_feasible = False
    _calls = 0

    def run(self, attempt: Attempt) -> None:
        past = self.solver.past()
        if past.tried == 0:
            self._complete(attempt)
            if attempt.trail:
                attempt.iterations = 1
                return
        spent = attempt.work
        self._calls += 1
        Neighbourhood.run(self, attempt)
        attempt.work += spent

    def _complete(self, attempt):
        past = self.solver.past()
        ground = groundwork_of(self.solver)
        m = ground.matrix
        if past.is_feasible[0] and not np.isnan(past.values[0]).any():
            attempt.offer(past.values[0])
        for row in past.values[: int(K("TRIES", 3))]:
            past.tried += 1
            self._try(attempt, ground, (-self._agreement(row) - 1e-3 * (np.abs(row) > 0.5), row))
            if attempt.max_work and attempt.work > attempt.max_work * K("TW", 0.3):
                break
        attempt.exhausted = None

    def _agreement(self, centre):
        past = self.solver.past()
        weights = 1 / (K("W", 3) + np.arange(len(past.values)))
        return weights @ (np.abs(past.values - centre) < 0.5) / weights.sum()

    def centre(self):
        past = self.solver.past()
        incumbent = self.solver.incumbent()
        if incumbent is not None and self.rng.random() < K("INC", 0):
            return incumbent
        row = past.values[(self._calls - 1) % min(5, len(past.values))]
        return np.nan_to_num(row)

    def free(self, centre: Reals, size: float) -> Flags:
        m = self.solver.matrix
        agreement = self._agreement(centre)
        doubt = 1 - agreement + 0.05 * self.rng.random(len(centre))
        return self.top(doubt, m.integer, size)


class Blend(Neighbourhood):
    """The variables stay free in which the incumbent differs from a few earlier solutions."""

    def free(self, centre: Reals, size: float) -> Flags:
        past = self.solver.past().values
        order = np.argsort((3 + np.arange(len(past))) * self.rng.exponential(size=len(past)))
        differs = ~(np.abs(past[order] - centre) < 0.5)
        score = 0.5 ** np.arange(len(past)) @ differs + 1e-9 * self.rng.random(len(centre))
        return self.top(score, self.solver.matrix.integer, size)
