"""Taking solutions from a model for a memory, and giving them to SCIP as starts."""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt

from heursched_env.data.memory.names import match
from heursched_env.data.memory.readers import read_solution
from heursched_env.data.memory.solution import Solution
from heursched_env.data.memory.store import Memory
from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.memory.original import origin_of, variable_names
from heursched_env.scip.memory.own import without_own
from heursched_env.scip.problem.door import give, objective_if_feasible
from heursched_env.scip.problem.extraction import original_variables
from heursched_env.scip.problem.matrix import Reals
from heursched_env.scip.problem.models import read_model, sign_of, user_names


def best_solution(source: Any) -> Solution | None:
    """The best solution of a model, or of an adapter's last one; `None` if it has no finite one."""
    model = getattr(source, "scip_model", source)
    if model is None and source is not None:
        return None
    if not isinstance(model, pyscipopt.Model):
        kind = type(source)
        raise InputError(
            "a memory takes a solved pyscipopt.Model, one of heursched's solvers for a modelling library, a mapping of "
            f"names to values or a path, not {kind.__module__}.{kind.__qualname__}"
        )
    scip = capi.pointer(model)
    if model.getStage() == pyscipopt.SCIP_STAGE.INIT or not (best := api().getBestSol(scip)):
        return None
    variables = original_variables(scip)
    values = np.empty(len(variables))
    api().getSolVals(scip, best, len(variables), variables.ctypes.data, values.ctypes.data)
    if not (np.abs(values) < model.infinity()).all():
        return None
    objective = _signed(model, api().getSolOrigObj(scip, best))
    names = variable_names(model)
    return Solution(names, values, objective=objective, origin=origin_of(model, names))


def of_others(model: pyscipopt.Model, path: StrPath | None) -> Memory | None:
    """The memory at this path, if any, as recorded and compared solves get it: without their own solution."""
    return without_own(Memory.load(path), model) if path else None


def remember(model: pyscipopt.Model, path: StrPath | None) -> None:
    """Add the model's best solution, if it has one, to the memory at this path, if one is given."""
    if path and (solution := best_solution(model)) is not None:
        with Memory.editing(path) as memory:
            memory.add(solution)


def remember_values(instance: StrPath, values: Mapping[str, float], path: StrPath) -> None:
    """Add another solver's solution, by SCIP's names, to the memory at this path if it is feasible."""
    model = read_model(instance)
    renamed = user_names(model)
    solution = judged(model, Solution([renamed.get(name, name) for name in values], np.array(list(values.values()))))
    if solution.objective is not None:
        with Memory.editing(path) as memory:
            memory.add(solution)


def values_in(model: pyscipopt.Model, solution: Solution) -> Reals:
    """A solution's value of each original variable, with NaN where it does not tell."""
    names = variable_names(model)
    places = match(solution.names, names)
    values = np.full(len(names), np.nan if solution.is_partial else 0.0)
    values[places[places >= 0]] = solution.values[places >= 0]
    return values


def judged(model: pyscipopt.Model, solution: Solution) -> Solution:
    """A user's solution of this instance, with its origin, and with its objective if it is whole and feasible.

    Otherwise it gets no key, since nothing could tell whether another solution of the instance is better.
    """
    values = values_in(model, solution)
    found = None if np.isnan(values).any() else objective_if_feasible(model, values)
    objective = None if found is None else _signed(model, found)
    origin = origin_of(model)
    return replace(solution, objective=objective, origin=replace(origin, key="") if objective is None else origin)


def start_from(model: pyscipopt.Model, path: StrPath, memory: Memory | None) -> Memory:
    """Give SCIP the solution in this file. Return a copy of the memory in which it is the nearest, to be mended.

    Raises:
        InputError: If the file cannot be read, or names no variable of the model.
    """
    start = judged(model, read_solution(path))
    names = variable_names(model)
    if start.names and (match(start.names, names) < 0).all():
        raise InputError(
            f"{path}: names no variable of the model. It has {start.names[0][:40]!r}, and the model {names[0][:40]!r}"
        )
    values = values_in(model, start)
    is_known = ~np.isnan(values)
    if not is_known.any():
        raise InputError(f"{path}: gives no variable a value")
    if start.objective is not None or not is_known.all():
        give(model, values)
    else:
        warnings.warn(f"{path}: is not feasible, so the solve only looks near it", DataWarning, stacklevel=3)
    memory = Memory() if memory is None else memory.copy()
    # Under the model's own names, so that it counts however many others the file has.
    known = list(itertools.compress(names, is_known))
    memory.add(replace(start, names=known, values=values[is_known], origin=replace(start.origin, key="")))
    return memory


def _signed(model: pyscipopt.Model, objective: float) -> float:
    return sign_of(model) * objective
