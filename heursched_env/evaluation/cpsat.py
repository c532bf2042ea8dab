"""CP-SAT as a baseline. It scales continuous variables to whole numbers, so each of its solutions is checked."""

import datetime
import importlib.util
import math
import time
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heursched_env.errors import InputError
from heursched_env.evaluation.peers import problem_for, write_solve

if TYPE_CHECKING:
    from heursched_env.scip.problem.export import LinearProblem


def require() -> None:
    """Raise an InputError that says what to install, if OR-Tools is missing."""
    if importlib.util.find_spec("ortools") is None:
        raise InputError("the baseline cpsat needs OR-Tools: install it with `pip install 'heursched[cpsat]'`")


def run(output: Path, *, path: str, seed: int, time_limit: float, workers: int = 1) -> None:
    """The job that makes one solve with CP-SAT. Its output has the keys of a solve with SCIP.

    Its proofs and bounds hold for the scaled problem alone, so they count only where all variables are integer.
    """
    from ortools.math_opt.python import mathopt

    problem = problem_for("CP-SAT", path)
    model, variables = _model(problem)
    found: list[tuple[float, Any]] = []

    def keep(event: Any) -> Any:
        found.append((time.perf_counter() - start, event.solution))
        return mathopt.CallbackResult()

    parameters = mathopt.SolveParameters(
        time_limit=datetime.timedelta(seconds=time_limit),
        threads=workers,
        random_seed=seed,
        relative_gap_tolerance=0.0,
        absolute_gap_tolerance=0.0,
    )
    events = mathopt.CallbackRegistration(events={mathopt.Event.MIP_SOLUTION})
    start = time.perf_counter()
    try:
        result = mathopt.solve(model, mathopt.SolverType.CP_SAT, params=parameters, callback_reg=events, cb=keep)
    except (AttributeError, RuntimeError, ValueError) as error:
        # OR-Tools 9.15 fails as it translates the solver's own error, which is then the context.
        raise InputError(f"CP-SAT cannot take {path}: {error.__context__ or error}") from None
    # The clock starts when the model has been handed over, as SCIP's starts when it has been read.
    seconds = result.solve_time().total_seconds()
    handing_over = max(0.0, time.perf_counter() - start - seconds)

    sign = -1 if problem.sense == "maximize" else 1
    incumbents: list[tuple[float, float]] = []
    for moment, solution in found:
        objective = problem.checked([solution.get(variable, 0.0) for variable in variables])
        if objective is not None and (not incumbents or sign * objective < sign * incumbents[-1][1]):
            incumbents.append((max(0.0, moment - handing_over), objective))
    is_exact = all(column.integer for column in problem.columns)
    status = "timelimit" if seconds >= 0.95 * time_limit else "unknown"
    if is_exact and incumbents and result.termination.reason == mathopt.TerminationReason.OPTIMAL:
        status = "optimal"
    bound = result.termination.objective_bounds.dual_bound
    dual_bound = bound if is_exact and math.isfinite(bound) else None
    write_solve(output, problem, status, incumbents, dual_bound, seconds, nodes=None, cpsat_version=version("ortools"))


def _model(problem: "LinearProblem") -> tuple[Any, list[Any]]:
    from ortools.math_opt.python import mathopt

    model = mathopt.Model()
    model.objective.is_maximize = problem.sense == "maximize"
    model.objective.offset = problem.offset
    variables = [model.add_variable(lb=item.lower, ub=item.upper, is_integer=item.integer) for item in problem.columns]
    for variable, column in zip(variables, problem.columns, strict=True):
        model.objective.set_linear_coefficient(variable, column.cost)
    for row in problem.rows:
        constraint = model.add_linear_constraint(lb=row.lower, ub=row.upper)
        for position, value in row.coefficients.items():
            constraint.set_coefficient(variables[position], value)
    return model, variables
