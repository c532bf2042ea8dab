"""Taking solutions from a model for a memory, and giving SCIP those of other instances as starts."""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt

from heursched_env.data.memory.archive import Kept
from heursched_env.data.memory.readers import read_solution
from heursched_env.data.memory.solution import Origin, Solution, match
from heursched_env.data.memory.store import Memory
from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.memory.original import (
    filled,
    hashes_of,
    origin_of,
    original_matrix,
    sketch_blur,
    tightest_bounds,
    variable_names,
)
from heursched_env.scip.problem.door import give, objective_if_feasible
from heursched_env.scip.problem.extraction import original_variables, solution_values
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals, activities, per_row
from heursched_env.scip.problem.models import read_model, sign_of, user_names

# By this share of its terms a row or an objective may be off, since a writer may have rounded them.
OWN_TOLERANCE = 2e-5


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
    values = solution_values(scip, best, original_variables(scip))
    if not (np.abs(values) < model.infinity()).all():
        return None
    objective = sign_of(model) * api().getSolOrigObj(scip, best)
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


def _values_in(model: pyscipopt.Model, solution: Solution) -> Reals:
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
    objective = _objective(model, _values_in(model, solution))
    origin = origin_of(model)
    return replace(solution, objective=objective, origin=replace(origin, key="") if objective is None else origin)


def start_from(model: pyscipopt.Model, path: StrPath, memory: Memory | None) -> Memory:
    """Give SCIP the solution in this file. Return a copy of the memory in which it is the nearest, to be mended.

    Raises:
        InputError: If the file cannot be read, or names no variable of the model.
    """
    start = read_solution(path)
    names = variable_names(model)
    if start.names and (match(start.names, names) < 0).all():
        raise InputError(
            f"{path}: names no variable of the model. It has {start.names[0][:40]!r}, and the model {names[0][:40]!r}"
        )
    values = _values_in(model, start)
    if np.isnan(values).all():
        raise InputError(f"{path}: gives no variable a value")
    objective = _objective(model, values)
    if objective is not None or np.isnan(values).any():
        give(model, values)
    else:
        warnings.warn(f"{path}: is not feasible, so the solve only looks near it", DataWarning, stacklevel=3)
    return with_start(memory, model, values, objective)


def with_start(memory: Memory | None, model: pyscipopt.Model, values: Reals, objective: float | None = None) -> Memory:
    """A copy of the memory in which a start is the nearest solution, and in place of no other."""
    memory = Memory() if memory is None else memory.copy()
    names = variable_names(model)
    is_known = ~np.isnan(values)
    # Under the model's own names, so that it counts however many others its file has.
    known = list(itertools.compress(names, is_known))
    origin = replace(origin_of(model, names), key="")
    memory.add(Solution(known, values[is_known], not is_known.all(), objective, origin))
    return memory


def _objective(model: pyscipopt.Model, values: Reals) -> float | None:
    """As a memory keeps it; `None` unless the point is whole and feasible."""
    found = None if np.isnan(values).any() else objective_if_feasible(model, values)
    return None if found is None else sign_of(model) * found


# Which of a memory's solutions are an instance's own, in whatever form the instance came to the memory.
#
# The data decide where both forms can be compared. Where they cannot, as when a library has added variables, a solution
# counts as the instance's own if it is feasible here and costs what it did.


def without_own(memory: Memory, model: pyscipopt.Model) -> Memory:
    """A copy of the memory without the solutions that are, or may be, this model's own."""
    names = variable_names(model)
    m = original_matrix(model)
    today = origin_of(model, names)
    blur = sketch_blur(m, hashes_of(names))
    lower, upper = tightest_bounds(m)
    m = m._replace(lower=lower, upper=upper)
    places = memory.places(names)
    offset = sign_of(model) * model.getObjoffset(True)
    # These may be slacks or stand for the objective, under names that the reader has made up.
    is_open = ~m.integer & (m.lower < m.upper) & (np.diff(m.column_start) <= 1)
    is_open[places[places >= 0]] = False

    is_named = any(item.origin.label == today.label != "" for item in memory.solutions)
    own: list[Kept] = []
    nameless: dict[Kept, float] = {}
    for item in memory.solutions:
        is_same = _has_same_data(item.origin, today, blur)
        if is_same is False:
            continue
        point = np.where(m.lower == m.upper, m.lower, filled(m, item.spread(places, len(names))))
        if is_same:
            # Beyond the linear part, only the solution can tell two instances apart.
            if m.complete or item.objective is None or objective_if_feasible(model, point) is not None:
                own.append(item)
        elif item.objective is not None:
            if _costs(m, point, offset, item.objective, is_open) and _is_feasible(m, point, is_open):
                own.append(item)
        elif (not item.origin.label or not is_named) and _is_feasible(m, point, is_open):
            nameless[item] = float(m.objective @ point)
    if nameless:  # nothing is known of their instances, but an own solution that is not the best flatters nothing
        own.append(min(nameless, key=nameless.__getitem__))
    return memory.without(today, own)


def _has_same_data(stored: Origin, today: Origin, blur: Reals) -> bool | None:
    """Whether their linear parts are equal but for rounding; `None` if they may be two forms of one instance."""
    assert today.sketch is not None
    assert today.probe is not None
    if stored.probe is not None:
        variables, data = np.linalg.norm(stored.probe - today.probe, axis=1)
        if data <= stored.blur + today.blur:
            return True
        return False if variables == 0 and bool(stored.key) == bool(today.key) else None
    if stored.sketch is None:
        return None
    # Release 0.3.0 stored only a sketch. Another form of the rows or the objective changes several of its parts. Only
    # the bounds change where a Python model, which has no label, has a variable so idle that its file leaves it out.
    costs, bounds, sides, coefficients = changed = np.linalg.norm(stored.sketch - today.sketch, axis=1) > blur
    if not changed.any():
        return True
    return False if changed.sum() == 1 and (costs or sides or coefficients or (bounds and stored.label)) else None


def _costs(m: Matrix, point: Reals, offset: float, objective: float, is_open: Flags) -> bool:
    """Whether the point may cost this much, with or without the constant, which some libraries drop."""
    if m.objective[is_open].any() and not (m.complete and m.objective[~is_open].any()):
        return True  # the objective lies in a variable that the solution does not know
    terms = m.objective * point
    totals = np.array([terms.sum() + offset, terms[m.lower < m.upper].sum()])
    return bool((abs(abs(totals) - abs(objective)) <= OWN_TOLERANCE * (abs(terms).sum() + abs(offset))).any())


def _is_feasible(m: Matrix, point: Reals, is_open: Flags) -> bool:
    """Whether the point satisfies the bounds and rows that have no open variable."""
    activity = activities(m, point)
    room = OWN_TOLERANCE * (1 + per_row(m, abs(m.row_value * point[m.row_variable])))
    holds = (m.lhs - room <= activity) & (activity <= m.rhs + room)
    holds[m.column_row[np.repeat(is_open, np.diff(m.column_start))]] = True
    is_within = abs(point - np.clip(point, m.lower, m.upper)) <= OWN_TOLERANCE * (1 + abs(point))
    return bool(holds.all() and (is_within | is_open).all())
