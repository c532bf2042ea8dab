"""CP-SAT as a baseline. It knows only bounded whole numbers, so it solves the problem on a grid."""

import contextlib
import datetime
import math
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import filelock
import numpy as np

from heursched_env.engines import is_installed
from heursched_env.errors import InputError
from heursched_env.evaluation.peers import Trail

if TYPE_CHECKING:
    from heursched_env.engines.problem import LinearProblem
    from heursched_env.scip.problem.matrix import Reals

FROM_SETTING = ("workers",)
# With fewer workers CP-SAT leaves out most of its strategies, and is much weaker even on one core.
PORTFOLIO = 8
# Wider bounds than this count as none, since CP-SAT's sums would overflow.
WIDEST = 1e10
_LP_INFEASIBLE = 2  # a status of SciPy's


class _Grid(NamedTuple):
    """The points among which CP-SAT searches.

    Attributes:
        scaling: The steps per unit of a continuous variable.
        reach: Where a variable with no bound is cut off, unless the problem has larger numbers.
        is_loose: Whether every row gets room for rounding its continuous variables.
    """

    scaling: float
    reach: float = 1e7
    is_loose: bool = False


def require() -> None:
    """Raise an InputError that says what to install, if OR-Tools is missing."""
    if not is_installed("cpsat"):
        raise InputError("the baseline cpsat needs OR-Tools: install it with `pip install 'heursched[cpsat]'`")


def run(output: Path, *, path: str, seed: int, time_limit: float, workers: int = 1) -> None:
    """The job that makes one solve with CP-SAT. Its output has the keys of a solve with SCIP.

    Its proofs and bounds count only where the grid holds every solution of the problem.
    """
    trail = Trail("CP-SAT", path)
    problem = trail.problem
    lower, upper = _implied_bounds(problem)
    bounded = replace(problem, lower=lower, upper=upper)
    is_exact = _is_exact(bounded)
    seconds = 0.0
    ending = refusal = None
    for grid in _grids(bounded):
        on_grid = _widened(_cut_off(bounded, grid), grid)
        try:
            ending, found, took = _solve(on_grid, grid.scaling, trail.best, time_limit - seconds, seed, workers)
        except (AttributeError, RuntimeError, ValueError) as error:
            # OR-Tools 9.15 fails as it translates the solver's own error, which is then the context.
            refusal = error.__context__ or error
            continue
        is_last_kept = False
        for moment, point in found:
            values = point if problem.checked(point) is not None else _repaired(problem, point)
            objective = None if values is None else problem.checked(values)
            is_last_kept = objective is not None and trail.add(seconds + moment, objective, values)
        seconds += took
        if ending.reason.name not in ("OPTIMAL", "INFEASIBLE", "INFEASIBLE_OR_UNBOUNDED") or seconds >= time_limit:
            break
    if ending is None:
        raise InputError(f"CP-SAT cannot take {path}: {refusal}")

    status = "timelimit" if seconds >= 0.95 * time_limit else "unknown"
    if is_exact and ending.reason.name == "OPTIMAL" and is_last_kept:
        status = "optimal"
    elif ending.reason.name == "INFEASIBLE" and (is_exact or _relaxed(problem).status == _LP_INFEASIBLE):
        status = "infeasible"
    bound = ending.objective_bounds.dual_bound
    dual_bound = bound if is_exact and math.isfinite(bound) else None
    trail.write(output, status, dual_bound, seconds, nodes=None, cpsat_version=version("ortools"))


def _grids(problem: "LinearProblem") -> list[_Grid]:
    """The grids to try in turn. A finer or wider one slows the search, so it comes only if there is time left."""
    # With many more than 10⁸ steps in a variable, CP-SAT has too few digits left for the coefficients.
    size = np.maximum(np.abs(problem.lower), np.abs(problem.upper))[~problem.is_integer].max(initial=1)
    scaling = next((steps for steps in (1e4, 1e3) if steps * size <= 1e8), 1e2)
    finer = [] if problem.is_integer.all() else [_Grid(100 * scaling)]
    wider = [] if _is_exact(problem) else [_Grid(scaling, WIDEST, is_loose=True)]
    return [_Grid(scaling), *finer, *wider]


def _is_exact(problem: "LinearProblem") -> bool:
    """Whether CP-SAT's whole numbers hold all solutions, with no cut-off and no loss of digits."""
    sizes = np.maximum(np.abs(problem.lower), np.abs(problem.upper))
    return bool(problem.is_integer.all() and (sizes <= WIDEST).all() and (abs(problem.matrix) @ sizes < 2**53).all())


def _cut_off(problem: "LinearProblem", grid: _Grid) -> "LinearProblem":
    """The problem with finite bounds that fall on the grid."""
    numbers = np.abs(np.concatenate([problem.left, problem.right, problem.lower, problem.upper]))
    reach = np.clip(np.ceil(10 * numbers[numbers <= WIDEST].max(initial=0)), grid.reach, WIDEST)
    lower = np.where(problem.lower < -WIDEST, np.minimum(-reach, problem.upper), problem.lower)
    upper = np.where(problem.upper > WIDEST, np.maximum(reach, problem.lower), problem.upper)
    lower, upper = (
        np.where(problem.is_integer, bounds, (bounds * grid.scaling).round() / grid.scaling)
        for bounds in (lower, upper)
    )
    return replace(problem, lower=lower, upper=upper)


def _implied_bounds(problem: "LinearProblem") -> tuple["Reals", "Reals"]:
    """The bounds, with those that the rows imply in place of infinite ones."""
    entries = problem.matrix.tocoo()
    # Each row becomes two of the form a x ≤ side.
    sides = np.concatenate([problem.right, -problem.left])
    rows = np.concatenate([entries.row, entries.row + len(problem.right)])
    columns = np.tile(entries.col, 2)
    factors = np.concatenate([entries.data, -entries.data])
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for _ in range(20):
        least = factors * np.where(factors > 0, lower[columns], upper[columns])
        is_open = np.isinf(least)
        least[is_open] = 0.0
        others = np.bincount(rows, least, len(sides))[rows] - least
        limits = (sides[rows] - others) / factors
        is_known = np.isfinite(limits) & (np.bincount(rows, is_open, len(sides))[rows] == is_open)
        above = is_known & (factors > 0) & np.isinf(upper[columns])
        below = is_known & (factors < 0) & np.isinf(lower[columns])
        if not (above | below).any():
            break
        np.minimum.at(upper, columns[above], np.maximum(np.ceil(limits[above]), lower[columns[above]]))
        np.maximum.at(lower, columns[below], np.minimum(np.floor(limits[below]), upper[columns[below]]))
    return lower, upper


def _widened(problem: "LinearProblem", grid: _Grid) -> "LinearProblem":
    """The problem with room in its rows for rounding the continuous variables to the grid.

    Hardly any point of a grid satisfies an equation, unless its data are whole and its continuous variables have the
    coefficient 1 or -1. So the other equations always get room.
    """
    entries = problem.matrix.tocoo()
    count = len(problem.left)
    is_rounded = ~problem.is_integer[entries.col]
    step = np.bincount(entries.row, is_rounded * np.abs(entries.data), count) / grid.scaling
    is_awkward = np.where(is_rounded, np.abs(entries.data) != 1, entries.data % 1 != 0)
    needs_room = (np.bincount(entries.row, is_awkward, count) > 0) | (problem.left != problem.left.round())
    room = (grid.is_loose | (needs_room & (problem.left == problem.right))) * step / 2
    left, right = problem.left - room, problem.right + room
    # A row of one variable is a bound, so it goes on the grid like the others.
    alone = (np.diff(problem.matrix.indptr) == 1) & (step > 0)
    left[alone] = (problem.left[alone] / step[alone]).round() * step[alone]
    right[alone] = (problem.right[alone] / step[alone]).round() * step[alone]
    return replace(problem, left=left, right=right)


def _repaired(problem: "LinearProblem", point: "Reals") -> "Reals | None":
    """The best solution with the integer values of a point that the grid has left infeasible. It costs no time."""
    lower = np.where(problem.is_integer, point.round(), problem.lower)
    upper = np.where(problem.is_integer, point.round(), problem.upper)
    return _relaxed(replace(problem, lower=lower, upper=upper)).x


def _relaxed(problem: "LinearProblem") -> Any:
    """SciPy's result for the LP relaxation."""
    from scipy.optimize import milp

    costs = -problem.costs if problem.sense == "maximize" else problem.costs
    return milp(costs, bounds=(problem.lower, problem.upper), constraints=(problem.matrix, problem.left, problem.right))


def _solve(
    problem: "LinearProblem", scaling: float, hint: "Reals | None", time_limit: float, seed: int, cores: int
) -> tuple[Any, list[tuple[float, "Reals"]], float]:
    """CP-SAT's termination, its solutions with their times, and its seconds."""
    from ortools.math_opt.python import mathopt

    model, variables = _model(problem)
    hints = [] if hint is None else [mathopt.SolutionHint(dict(zip(variables, hint.tolist(), strict=True)))]
    parameters = mathopt.SolveParameters(
        time_limit=datetime.timedelta(seconds=time_limit),
        random_seed=seed,
        relative_gap_tolerance=0.0,
        absolute_gap_tolerance=0.0,
    )
    parameters.cp_sat.mip_var_scaling = scaling
    parameters.cp_sat.mip_scale_large_domain = True  # or a wide variable gets a grid that misses the whole numbers
    parameters.cp_sat.mip_max_bound = 1e17  # the bounds are finite already
    # The search waits for the callback, so that gets as little to convert as possible.
    nonzeros = mathopt.SparseVectorFilter(skip_zero_values=True)
    events = mathopt.CallbackRegistration(events={mathopt.Event.MIP_SOLUTION}, mip_solution_filter=nonzeros)
    solutions: list[tuple[float, Any]] = []

    def keep(event: Any) -> Any:
        solutions.append((time.perf_counter() - start, event.solution))
        return mathopt.CallbackResult()

    with _threads_on(cores) as parameters.threads:
        start = time.perf_counter()
        result = mathopt.solve(
            model,
            mathopt.SolverType.CP_SAT,
            params=parameters,
            model_params=mathopt.ModelSolveParameters(solution_hints=hints),
            callback_reg=events,
            cb=keep,
        )
        elapsed = time.perf_counter() - start
    # The clock starts when the model has been handed over, as SCIP's starts when it has been read.
    seconds = result.solve_time().total_seconds()
    found = []
    for moment, solution in solutions:
        point = np.zeros(len(variables))
        point[[variable.id for variable in solution]] = list(solution.values())
        found.append((max(0.0, moment - (elapsed - seconds)), point))
    return result.termination, found, seconds


@contextlib.contextmanager
def _threads_on(count: int) -> Iterator[int]:
    """Keep new threads on `count` cores, and yield how many CP-SAT may start. Only Linux can confine them."""
    if not hasattr(os, "sched_setaffinity"):
        yield count
        return
    allowed = os.sched_getaffinity(0)
    with contextlib.ExitStack() as stack:
        # A lock per core keeps solves that run side by side apart, whichever command started them.
        own: list[int] = []
        for core in sorted(allowed):
            lock = filelock.FileLock(Path(tempfile.gettempdir()) / f"heursched-{os.getuid()}-core-{core}.lock")
            if len(own) < count:
                with contextlib.suppress(filelock.Timeout):
                    stack.enter_context(lock.acquire(timeout=0))
                    own.append(core)
        shared = sorted(allowed - set(own))  # for when there are more solves than cores
        os.sched_setaffinity(0, [*own, *shared][:count])
        stack.callback(os.sched_setaffinity, 0, allowed)
        yield max(PORTFOLIO, count)


def _model(problem: "LinearProblem") -> tuple[Any, list[Any]]:
    from ortools.math_opt.python import mathopt

    model = mathopt.Model()
    model.objective.is_maximize = problem.sense == "maximize"
    model.objective.offset = problem.offset
    columns = zip(problem.lower.tolist(), problem.upper.tolist(), problem.is_integer.tolist(), strict=True)
    variables = [model.add_variable(lb=lower, ub=upper, is_integer=is_integer) for lower, upper, is_integer in columns]
    for variable, cost in zip(variables, problem.costs.tolist(), strict=True):
        model.objective.set_linear_coefficient(variable, cost)
    sides = zip(problem.left.tolist(), problem.right.tolist(), strict=True)
    rows = [model.add_linear_constraint(lb=left, ub=right) for left, right in sides]
    entries = problem.matrix.tocoo()
    for row, column, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        rows[row].set_coefficient(variables[column], value)
    return model, variables
