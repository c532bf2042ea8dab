"""Passing solutions between one solve and the pool. The main solve and its workers do it alike."""

import time

import numpy as np

from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.door import try_original
from heursched_env.scip.problem.matrix import Indices, Reals
from heursched_env.scip.solver import Solver
from heursched_env.scip.workers.pool import BYTES, PULSE, Pool

NAME = "heursched_workers"


class Exchange:
    """One solve's side of the pool.

    Attributes:
        taken: How many of the others' solutions it has accepted.
        refused: How many in a row have failed its check.
    """

    def __init__(self, solver: Solver, pool: Pool, own: int, variables: Indices) -> None:
        """`variables` are the solve's original ones, in the order of the pool's values."""
        self.taken = 0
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

    def trade(self) -> bool:
        """Publish, show a sign of life, and take a better solution. Return whether there was one."""
        self.publish()
        slot = self._pool.slots[self._own]
        slot[PULSE] = time.monotonic()
        slot[BYTES] = self._solver.memory_used()
        best = self._solver.best_value()
        values = self._pool.take(self._own, best - 1e-9 * max(1.0, abs(best)) if best < np.inf else best)
        if values is None:
            return False
        is_feasible = self._try(values)
        self.taken += is_feasible
        self.refused = 0 if is_feasible else self.refused + 1
        return is_feasible

    def _try(self, values: Reals) -> bool:
        """SCIP checks it against the original problem, with every handler of the user's."""
        scip = self._solver.scip
        if not (np.abs(values) < self._solver.model.infinity()).all():
            return False
        return try_original(scip, self._variables, values, api().findHeur(scip, NAME.encode())) is not None
