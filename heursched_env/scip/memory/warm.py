"""The peers of a memory: solvers that start from the same solutions, by Patel's method (arXiv:2308.08986)."""

from collections.abc import Sequence

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from heursched_env.data.memory.names import match
from heursched_env.data.memory.store import Memory
from heursched_env.scip.memory.original import variable_names
from heursched_env.scip.problem.door import give
from heursched_env.scip.problem.matrix import Reals

# The share of the solutions that must have a value for it to be part of the consensus.
AGREEMENT = 0.9
# SCIP gets this many of the latest solutions too.
LATEST = 5
COMPLETION = {
    "heuristics/completesol/maxunknownrate": 1.0,
    "heuristics/completesol/nodesofs": 5000,
    "heuristics/completesol/solutions": -1,
}


def integer_values(model: pyscipopt.Model, memory: Memory) -> NDArray[np.float64]:
    """Per solution, the value of each integer variable. It is NaN where that is unknown or outside today's bounds."""
    names = variable_names(model)
    places = match(memory.names, names)
    table = np.array([item.spread(places, len(names)) for item in memory.solutions]).reshape(-1, len(names)).round()
    variables = model.getVars()
    lower = np.array([variable.getLbOriginal() for variable in variables])
    upper = np.array([variable.getUbOriginal() for variable in variables])
    integer = np.array([variable.vtype() != "CONTINUOUS" for variable in variables])
    return np.where(integer & (lower <= table) & (table <= upper), table, np.nan)


def consensus(table: NDArray[np.float64]) -> Reals:
    """Of `integer_values`, those that nearly all solutions share, and NaN for the others."""
    if not len(table):
        return np.full(table.shape[1], np.nan)
    middle = np.sort(table, axis=0)[(len(table) - 1) // 2]
    return np.where((table == middle).mean(axis=0) >= AGREEMENT, middle, np.nan)


def start_warm(model: pyscipopt.Model, memory: Memory) -> None:
    """Give SCIP the consensus and the latest solutions, for its heuristic `completesol` to complete."""
    table = integer_values(model, memory)
    starts: Sequence[Reals] = [consensus(table), *table[-LATEST:][::-1]]
    model.setParams(COMPLETION)
    for values in starts:
        if not np.isnan(values).all():
            give(model, values, as_partial=True)
