"""A linear program of heursched's own, for which no heuristic has to wait until SCIP has presolved."""

import ctypes
import math
from enum import Enum
from typing import NamedTuple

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


class Solved(NamedTuple):
    """How a solve has ended, and its solution if that is optimal."""

    outcome: Outcome
    iterations: int = 0
    x: Reals | None = None


def solve(m: Matrix, most_iterations: float, seconds: float, clock: int, *, presolve: bool) -> Solved:
    """Solve a matrix without its demand for whole numbers, in SCIP's LP solver.

    `clock` is SCIP's `timing/clocktype`. The LP solver's own default counts CPU time, which a busy machine stretches.
    """
    c = api()
    lpi = ctypes.c_void_p()
    c.lpiCreate(lpi, None, b"", capi.OBJSEN_MINIMIZE)
    try:
        _load(lpi, m)
        c.lpiSetIntpar(lpi, capi.LPPAR_TIMING, clock)
        c.lpiSetIntpar(lpi, capi.LPPAR_SCALING, 1)
        c.lpiSetIntpar(lpi, capi.LPPAR_FROMSCRATCH, 1)  # or it would not presolve
        c.lpiSetIntpar(lpi, capi.LPPAR_PRESOLVING, presolve)
        if not is_presolved(m):
            c.lpiSetIntpar(lpi, capi.LPPAR_PRICING, capi.PRICING_STEEPQSTART)
        c.lpiSetIntpar(lpi, capi.LPPAR_LPITLIM, math.ceil(min(most_iterations, 2**30)))
        c.lpiSetRealpar(lpi, capi.LPPAR_LPTILIM, max(1e-3, min(seconds, 1e20)))
        return _run(lpi, len(m.objective))
    finally:
        c.lpiFree(lpi)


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
