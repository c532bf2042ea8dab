"""A linear program of heursched's own, for which no heuristic has to wait until SCIP has presolved."""

import ctypes
import math
import weakref
from enum import Enum
from typing import NamedTuple

import numpy as np

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.matrix import Indices, Matrix, Reals

_INFINITY = 1e100  # SoPlex's


class Outcome(Enum):
    """How a solve of the LP has ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"
    FAILED = "failed"


class Solved(NamedTuple):
    """How a solve has ended, and its solution if that is optimal."""

    outcome: Outcome
    iterations: int = 0
    x: Reals | None = None


class Program:
    """A matrix without its demand for whole numbers, in SCIP's LP solver. Each solve goes on from the last one's basis.

    `clock` is SCIP's `timing/clocktype`. The LP solver's own default counts CPU time, which a busy machine stretches.
    """

    def __init__(self, m: Matrix, clock: int, *, presolve: bool) -> None:
        c = api()
        self.matrix = m
        self.presolves = presolve
        self._has_basis = False
        self._lpi = lpi = ctypes.c_void_p()
        c.lpiCreate(lpi, None, b"", capi.OBJSEN_MINIMIZE)
        self._free = weakref.finalize(self, c.lpiFree, lpi)
        _load(lpi, m)
        c.lpiSetIntpar(lpi, capi.LPPAR_TIMING, clock)
        c.lpiSetIntpar(lpi, capi.LPPAR_SCALING, 1)
        c.lpiSetIntpar(lpi, capi.LPPAR_FROMSCRATCH, presolve)  # or it would not presolve
        c.lpiSetIntpar(lpi, capi.LPPAR_PRESOLVING, presolve)
        if not is_presolved(m):
            c.lpiSetIntpar(lpi, capi.LPPAR_PRICING, capi.PRICING_STEEPQSTART)

    def close(self) -> None:
        """Free it now. Left to the garbage collector, that would swallow the error of a signal that comes meanwhile."""
        self._free()

    def solve(self, most_iterations: float, seconds: float) -> Solved:
        """Solve it, within these limits."""
        c = api()
        c.lpiSetIntpar(self._lpi, capi.LPPAR_LPITLIM, math.ceil(min(most_iterations, 2**30)))
        c.lpiSetRealpar(self._lpi, capi.LPPAR_LPTILIM, max(1e-3, min(seconds, 1e20)))
        solved = _run(self._lpi, len(self.matrix.objective))
        self._has_basis = solved.x is not None
        return solved

    def set_coefficients(self, rows: Indices, columns: Indices, values: Reals) -> None:
        """Change these entries of the matrix in the LP solver, and put back the basis, which that discards."""
        c = api()
        basis = np.empty(len(self.matrix.objective), np.int32), np.empty(len(self.matrix.lhs), np.int32)
        if self._has_basis:
            c.lpiGetBase(self._lpi, *(part.ctypes.data for part in basis))
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            c.lpiChgCoef(self._lpi, *entry)
        if self._has_basis:
            c.lpiSetBase(self._lpi, *(part.ctypes.data for part in basis))

    def set_bounds(self, columns: Indices, lower: Reals, upper: Reals) -> None:
        """Change the bounds of these variables there."""
        arrays = columns.astype(np.int32), _finite(lower), _finite(upper)
        api().lpiChgBounds(self._lpi, len(columns), *(array.ctypes.data for array in arrays))


def _load(lpi: ctypes.c_void_p, m: Matrix) -> None:
    kept = m.column_value != 0
    start = np.concatenate([[0], np.cumsum(kept)])[m.column_start].astype(np.int32)
    reals = [_finite(array) for array in (m.objective, m.lower, m.upper, m.lhs, m.rhs, m.column_value[kept])]
    rows = m.column_row[kept].astype(np.int32)
    objective, lower, upper, lhs, rhs, values = (array.ctypes.data for array in reals)
    columns = (len(m.objective), objective, lower, upper, None)
    entries = (len(rows), start.ctypes.data, rows.ctypes.data, values)
    api().lpiLoadColLP(lpi, capi.OBJSEN_MINIMIZE, *columns, len(m.lhs), lhs, rhs, None, *entries)


def _run(lpi: ctypes.c_void_p, width: int) -> Solved:
    c = api()
    try:
        c.lpiSolveDual(lpi)
    except capi.ScipError as error:
        if error.code != capi.LPERROR:
            raise
        return Solved(Outcome.FAILED)
    c.lpiGetIterations(lpi, count := ctypes.c_int())
    if c.lpiIsOptimal(lpi):
        x = np.empty(width)
        c.lpiGetSol(lpi, None, x.ctypes.data, None, None, None)
        return Solved(Outcome.OPTIMAL, count.value, x)
    if c.lpiIsPrimalInfeasible(lpi):
        return Solved(Outcome.INFEASIBLE, count.value)
    is_stopped = c.lpiIsIterlimExc(lpi) or c.lpiIsTimelimExc(lpi)
    return Solved(Outcome.STOPPED if is_stopped else Outcome.FAILED, count.value)


def is_presolved(m: Matrix) -> bool:
    """Presolving an LP pays where most variables are continuous. Elsewhere it can take ten times as long as the LP."""
    return bool(m.integer.mean() < 0.5)


def _finite(array: Reals) -> Reals:
    return np.clip(array, -_INFINITY, _INFINITY)
