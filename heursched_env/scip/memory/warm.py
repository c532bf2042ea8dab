"""The peers of a memory: solvers that start from the same solutions, by Patel's method (arXiv:2308.08986)."""

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT

from heursched_env.data.memory.store import Memory
from heursched_env.scip.bindings import capi
from heursched_env.scip.memory.original import variable_names
from heursched_env.scip.problem.door import Door, give, welcome_partial_starts
from heursched_env.scip.problem.extraction import original_variables
from heursched_env.scip.problem.matrix import Reals

# The share of the solutions that must have a value for it to be part of the consensus.
AGREEMENT = 0.9
# A peer completes the integer values of this many of the latest solutions too.
LATEST = 5
# And it checks this many as they are, which is much cheaper.
WHOLE = 30
_NAME = "warmstart"


def _values(model: pyscipopt.Model, memory: Memory) -> Reals:
    names = variable_names(model)
    places = memory.places(names)
    return np.array([item.spread(places, len(names)) for item in memory.solutions]).reshape(-1, len(names))


def integer_values(model: pyscipopt.Model, memory: Memory) -> Reals:
    """Per solution, the value of each integer variable. It is NaN where that is unknown or outside today's bounds."""
    table = _values(model, memory).round()
    variables = model.getVars()
    lower = np.array([variable.getLbOriginal() for variable in variables])
    upper = np.array([variable.getUbOriginal() for variable in variables])
    integer = np.array([variable.vtype() != "CONTINUOUS" for variable in variables])
    return np.where(integer & (lower <= table) & (table <= upper), table, np.nan)


def consensus(table: Reals) -> Reals:
    """Of `integer_values`, those that nearly all solutions share, and NaN for the others."""
    if not len(table):
        return np.full(table.shape[1], np.nan)
    middle = np.sort(table, axis=0)[(len(table) - 1) // 2]
    return np.where((table == middle).mean(axis=0) >= AGREEMENT, middle, np.nan)


def whole_starts(model: pyscipopt.Model, memory: Memory) -> list[Reals]:
    """The latest solutions that have a value for every variable. The peer checks them on its own clock."""
    return [values for values in _values(model, memory)[-WHOLE:] if not np.isnan(values).any()]


def partial_starts(model: pyscipopt.Model, memory: Memory) -> list[Reals]:
    """The values to complete. The consensus comes last, since it leaves most to search and would delay the others."""
    table = integer_values(model, memory)
    distinct = {values.tobytes(): values for values in [*table[-LATEST:][::-1], consensus(table)]}
    return [values for values in distinct.values() if not np.isnan(values).all()]


def start_warm(model: pyscipopt.Model, memory: Memory) -> None:
    """Give SCIP the whole solutions, and have it complete the partial ones as its solve begins."""
    partial = partial_starts(model, memory)
    # SCIP's `completesol` hands over nothing before it ends, so it ends with its first solution. Ours then searches on.
    model.setParam("heuristics/completesol/solutions", 1)
    if partial:
        welcome_partial_starts(model)
        search = _Completion(model, partial[-1])
        model.includeHeur(search, _NAME, "completes a start", "W", priority=-1, timingmask=SCIP_HEURTIMING.BEFOREPRESOL)
    # SCIP would keep only the ten with the best objective, before it knows which are feasible.
    model.setParam("limits/maxorigsol", WHOLE)
    for values in whole_starts(model, memory):
        give(model, values)
    for values in partial:
        give(model, values, as_partial=True)


class _Completion(pyscipopt.Heur):
    """Solves a copy of the model with a start's values fixed, and hands over each solution as it is found."""

    def __init__(self, model: pyscipopt.Model, values: Reals) -> None:
        copy = self._copy = pyscipopt.Model(sourceModel=model, origcopy=True)
        copy.hideOutput()
        copy.setPresolve(SCIP_PARAMSETTING.FAST)
        copy.setParam("limits/stallnodes", model.getParam("heuristics/completesol/nodesofs"))
        copy.setParam("limits/nodes", model.getParam("heuristics/completesol/maxnodes"))
        copy.attachEventHandlerCallback(self._hand_over, [SCIP_EVENTTYPE.BESTSOLFOUND])
        by_name = {variable.name: variable for variable in copy.getVars()}
        self._variables = model.getVars()
        self._twins = [by_name[variable.name] for variable in self._variables]
        for place in np.flatnonzero(~np.isnan(values)):
            copy.chgVarLb(self._twins[place], values[place])
            copy.chgVarUb(self._twins[place], values[place])

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        """Search once, from the incumbent if that has the fixed values."""
        model, copy = self.model, self._copy
        model.setParam(f"heuristics/{_NAME}/freq", -1)
        before = model.getNBestSolsFound()
        if model.getNSols():
            best, start = model.getBestSol(), copy.createSol()
            for variable, twin in zip(self._variables, self._twins, strict=True):
                copy.setSolVal(start, twin, model.getSolVal(best, variable))
            copy.addSol(start)
        copy.setParam("limits/time", max(0.0, model.getParam("limits/time") - model.getSolvingTime()))
        copy.optimize()
        return {"result": SCIP_RESULT.FOUNDSOL if model.getNBestSolsFound() > before else SCIP_RESULT.DIDNOTFIND}

    def _hand_over(self, *_: object) -> None:
        best = self._copy.getBestSol()
        point = np.array([self._copy.getSolVal(best, twin) for twin in self._twins])
        scip = capi.pointer(self.model)
        finder = capi.api().findHeur(scip, _NAME.encode())
        Door(self.model).admit(original_variables(scip), point, finder, is_as_stated=True)
