"""Which of a memory's solutions are an instance's own, in whatever form the instance came to the memory.

The data decide where both forms can be compared. Where they cannot, as when a library has added variables, a solution
counts as the instance's own if it is feasible here and costs what it did.
"""

import numpy as np
import pyscipopt

from heursched_env.data.memory.archive import Kept
from heursched_env.data.memory.solution import Origin
from heursched_env.data.memory.store import Memory
from heursched_env.scip.memory.original import (
    filled,
    hashes_of,
    origin_of,
    original_matrix,
    sketch_blur,
    tightest_bounds,
    variable_names,
)
from heursched_env.scip.problem.door import objective_if_feasible
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals, activities, per_row
from heursched_env.scip.problem.models import sign_of

# By this share of its terms a row or an objective may be off, since a writer may have rounded them.
TOLERANCE = 2e-5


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
    return bool((abs(abs(totals) - abs(objective)) <= TOLERANCE * (abs(terms).sum() + abs(offset))).any())


def _is_feasible(m: Matrix, point: Reals, is_open: Flags) -> bool:
    """Whether the point satisfies the bounds and rows that have no open variable."""
    activity = activities(m, point)
    room = TOLERANCE * (1 + per_row(m, abs(m.row_value * point[m.row_variable])))
    holds = (m.lhs - room <= activity) & (activity <= m.rhs + room)
    holds[m.column_row[np.repeat(is_open, np.diff(m.column_start))]] = True
    is_within = abs(point - np.clip(point, m.lower, m.upper)) <= TOLERANCE * (1 + abs(point))
    return bool(holds.all() and (is_within | is_open).all())
