"""Passing solutions between one solve and the pool. The main solve and its workers do it alike."""

import time

import numpy as np

from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.matrix import Indices
from heursched_env.scip.solver import Solver
from heursched_env.scip.workers.pool import BYTES, PULSE, Pool

NAME = "heursched_workers"


class Exchange:
    """One solve's side of the pool.

    Attributes:
        refused: How many in a row have failed its check.
    """

    def __init__(self, solver: Solver, pool: Pool, own: int, variables: Indices) -> None:
        """`variables` are the solve's original ones, in the order of the pool's values."""
        self.refused = 0
        self._solver = solver
        self._pool = pool
        self._own = own
        self._variables = variables
        self._published = np.inf

    def publish(self) -> None:
        """Put the incumbent into the pool, if it is new."""
        scip = self._solver.scip
        if (objective := self._solver.best_value()) < self._published:
            self._published = objective
            values = np.empty(len(self._variables))
            c = api()
            c.getSolVals(scip, c.getBestSol(scip), len(values), self._variables.ctypes.data, values.ctypes.data)
            self._pool.publish(self._own, objective, values)

    def trade(self, is_as_stated: bool) -> bool:
        """Publish, show a sign of life, and take a better solution. Return whether there was one.

        `is_as_stated` says that nobody but SCIP can have changed the problem since the solve began.
        """
        self.publish()
        slot = self._pool.slots[self._own]
        slot[PULSE] = time.monotonic()
        slot[BYTES] = self._solver.memory_used()
        best = self._solver.best_value()
        values = self._pool.take(self._own, best - 1e-9 * max(1.0, abs(best)) if best < np.inf else best)
        if values is None:
            return False
        finder = api().findHeur(self._solver.scip, NAME.encode())
        objective = self._solver.door.admit(self._variables, values, finder, is_as_stated=is_as_stated)
        self.refused = self.refused + 1 if objective is None else 0
        return self._solver.best_value() < best
