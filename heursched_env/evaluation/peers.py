"""What the jobs of other solvers share: they get the problem as SCIP read it, and report as SCIP does."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from heursched_env.errors import InputError
from heursched_env.files import write_json
from heursched_env.results import FORMAT

if TYPE_CHECKING:
    from heursched_env.scip.problem.export import LinearProblem


def problem_for(solver: str, path: str) -> "LinearProblem":
    """The instance as arrays, or an `InputError` that names the solver."""
    from heursched_env.scip.problem.export import linear_problem

    try:
        return linear_problem(path)
    except InputError as error:
        raise InputError(f"{solver} cannot take {error}") from None


def write_solve(
    output: Path,
    problem: "LinearProblem",
    status: str,
    incumbents: list[tuple[float, float]],
    dual_bound: float | None,
    seconds: float,
    **more: Any,
) -> None:
    """Write a solve whose last incumbent is its result."""
    objective = incumbents[-1][1] if incumbents else None
    solve = {
        "format": FORMAT,
        "status": status,
        "sense": problem.sense,
        "objective": objective,
        "dual_bound": dual_bound,
        "gap": _gap(objective, dual_bound),
        "seconds": seconds,
        "incumbents": incumbents,
    }
    write_json(output, solve | more)


def _gap(objective: float | None, dual_bound: float | None) -> float | None:
    """The gap between the bounds as SCIP defines it, and None where that is infinite."""
    if objective is None or dual_bound is None:
        return None
    if abs(objective - dual_bound) < 1e-9:
        return 0.0
    if objective * dual_bound <= 0:
        return None
    return abs(objective - dual_bound) / min(abs(objective), abs(dual_bound))
