"""The one way in for points from outside the solve: those of a memory, a start or a worker."""

import ctypes
import math

import numpy as np
import pyscipopt

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.problem.extraction import original_variables
from heursched_env.scip.problem.matrix import Indices, Reals


def objective_if_feasible(model: pyscipopt.Model, values: Reals) -> float | None:
    """The objective of a whole point over the original variables, if it is feasible. The model does not keep it."""
    scip = capi.pointer(model)
    return try_original(scip, original_variables(scip), values, None)


def try_original(scip: Pointer, variables: Indices, values: Reals, finder: Pointer | None) -> float | None:
    """The objective of a point of the original problem, if every handler finds it feasible.

    With a heuristic as its `finder`, the solve gets such a point as a solution.
    """
    c = api()
    solution = ctypes.c_void_p()
    is_feasible = ctypes.c_uint()
    c.createOrigSol(scip, solution, finder)
    try:
        c.setSolVals(scip, solution, len(values), variables.ctypes.data, values.ctypes.data)
        c.checkSolOrig(scip, solution, is_feasible, False, False)
        if is_feasible.value and finder:
            c.addSol(scip, solution, ctypes.c_uint())
        return float(c.getSolOrigObj(scip, solution)) if is_feasible.value else None
    finally:
        c.freeSol(scip, solution)


def give(model: pyscipopt.Model, values: Reals, *, as_partial: bool = False) -> None:
    """Hand SCIP a start before the solve. Its own heuristic `completesol` completes one that has NaN in it."""
    solution = model.createPartialSol() if as_partial or np.isnan(values).any() else model.createSol()
    for variable, value in zip(model.getVars(), values.tolist(), strict=True):
        if not math.isnan(value):
            model.setSolVal(solution, variable, value)
    model.addSol(solution)
