"""A linear program of heursched's own, for which no heuristic has to wait until SCIP has presolved."""

import ctypes
import math
import weakref
from enum import Enum

import numpy as np

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.matrix import Matrix, Reals

_INFINITY = 1e100  # SoPlex's


class Outcome(Enum):
    """How a solve of the LP has ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"
    FAILED = "failed"


class Lp:
    """A matrix without its demand for whole numbers, in SCIP's LP solver.

    `clock` is SCIP's `timing/clocktype`. The LP solver's own default counts CPU time, which a busy machine stretches.

    Attributes:
        iterations: Those of the last solve.
        x: The solution of the last solve that was optimal.
    """

    def __init__(self, m: Matrix, clock: int) -> None:
        c = api()
        self._lpi = ctypes.c_void_p()
        c.lpiCreate(self._lpi, None, b"", capi.OBJSEN_MINIMIZE)
        weakref.finalize(self, c.lpiFree, self._lpi).atexit = False
        self._lower = m.lower.copy()
        self._upper = m.upper.copy()
        self.iterations = 0
        self.x = np.zeros(len(m.objective))
        kept = m.column_value != 0
        start = np.concatenate([[0], np.cumsum(kept)])[m.column_start].astype(np.int32)
        reals = [_finite(array) for array in (m.objective, m.lower, m.upper, m.lhs, m.rhs, m.column_value[kept])]
        rows = m.column_row[kept].astype(np.int32)
        objective, lower, upper, lhs, rhs, values = (array.ctypes.data for array in reals)
        columns = (len(m.objective), objective, lower, upper, None)
        entries = (len(rows), start.ctypes.data, rows.ctypes.data, values)
        c.lpiLoadColLP(self._lpi, capi.OBJSEN_MINIMIZE, *columns, len(m.lhs), lhs, rhs, None, *entries)
        c.lpiSetIntpar(self._lpi, capi.LPPAR_TIMING, clock)
        c.lpiSetIntpar(self._lpi, capi.LPPAR_SCALING, 1)
        # A basis gains nothing once the integer variables are fixed, and would keep the solver from presolving.
        c.lpiSetIntpar(self._lpi, capi.LPPAR_FROMSCRATCH, 1)
        c.lpiSetIntpar(self._lpi, capi.LPPAR_PRESOLVING, is_presolved(m))
        if not is_presolved(m):
            c.lpiSetIntpar(self._lpi, capi.LPPAR_PRICING, capi.PRICING_STEEPQSTART)

    def solve(self, lower: Reals, upper: Reals, most_iterations: float, seconds: float) -> Outcome:
        """Solve within these bounds."""
        c = api()
        lpi = self._lpi
        moved = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        self._lower[:] = lower
        self._upper[:] = upper
        if len(moved):
            low, high = _finite(lower[moved]), _finite(upper[moved])
            c.lpiChgBounds(lpi, len(moved), moved.ctypes.data, low.ctypes.data, high.ctypes.data)
        c.lpiSetIntpar(lpi, capi.LPPAR_LPITLIM, math.ceil(min(most_iterations, 2**30)))
        c.lpiSetRealpar(lpi, capi.LPPAR_LPTILIM, max(1e-3, min(seconds, 1e20)))
        self.iterations = 0
        try:
            c.lpiSolveDual(lpi)
        except capi.ScipError as error:
            if error.code != capi.LPERROR:
                raise
            return Outcome.FAILED
        c.lpiGetIterations(lpi, count := ctypes.c_int())
        self.iterations = count.value
        if c.lpiIsOptimal(lpi):
            self.x = np.empty(len(lower))
            c.lpiGetSol(lpi, None, self.x.ctypes.data, None, None, None)
            return Outcome.OPTIMAL
        if c.lpiIsPrimalInfeasible(lpi):
            return Outcome.INFEASIBLE
        return Outcome.STOPPED if c.lpiIsIterlimExc(lpi) or c.lpiIsTimelimExc(lpi) else Outcome.FAILED


def is_presolved(m: Matrix) -> bool:
    """Presolving an LP pays where most variables are continuous. Elsewhere it can take ten times as long as the LP."""
    return bool(m.integer.mean() < 0.5)


def _finite(array: Reals) -> Reals:
    return np.clip(array, -_INFINITY, _INFINITY)
