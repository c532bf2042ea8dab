"""Keeping a learned policy from starving SCIP's own search, which alone can prove a solution optimal."""

import numpy as np

from heursched_env.control.controllers.observation import Array
from heursched_env.gap import relative_gap

# After a gain, calls may fail for this many units of work, and for as long again as the solve had taken by then.
PATIENCE = 20.0
# A failed call counts as at least this many units, so that a small problem is not held up by many cheap calls.
LEAST_UNITS = 0.5
# A smaller gain does not count as one.
LEAST_GAIN = 1e-5
# Beyond the horizon of its training, a policy's calls get at most this multiple of SCIP's own work.
EFFORT = 3.0
# Each decision takes time of its own, so the number of failed calls is rationed too.
FREE_FAILURES = 30
FAILURES_PER_WORK = 20.0


class Guard:
    """Says when a policy must wait, in each of several solves.

    Once its patience is used up, a policy's failures may grow only with the square root of SCIP's work since the
    last gain. So SCIP's share of a solve in which nothing is found any more tends to all of it.
    """

    def __init__(self, horizon: float, solves: int = 1) -> None:
        self._horizon = horizon
        self._calls = np.zeros(solves)
        self._scip = np.zeros(solves)
        self._at_gain = np.zeros(solves)
        self._failed = np.zeros(solves)
        self._waited = np.zeros(solves)
        self._failures = np.zeros(solves)

    def add(self, action: Array, work: Array, before: Array, after: Array, unit: Array) -> None:
        """Count one step of each solve. The arguments are those of `History.add`."""
        waited = action == 0
        gained = after < before
        if gained.any():
            gained &= relative_gap(before, after) > LEAST_GAIN
        self._failures += ~(gained | waited)
        charged = np.maximum(work, LEAST_UNITS * unit)
        self._calls += work * ~waited
        self._scip += work * waited
        self._failed = (self._failed + charged * ~waited) * ~gained
        self._waited = (self._waited + work * waited) * ~gained
        self._at_gain = np.where(gained, self._calls + self._scip, self._at_gain)

    def must_wait(self, unit: Array) -> Array:
        """Per solve, whether it is SCIP's turn."""
        patience = PATIENCE * unit + self._at_gain
        in_vain = self._failed > patience + EFFORT * np.sqrt(patience * self._waited)
        too_many = self._failures > FREE_FAILURES + FAILURES_PER_WORK * (self._calls + self._scip)
        return in_vain | too_many | (self._calls > self._horizon + EFFORT * self._scip)
