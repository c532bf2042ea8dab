"""heursched as a solver of linopy: `solve(model, time_limit=20, goal="primal")`."""

import functools
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from heursched_env.errors import check_positive
from heursched_env.integrations.adapter import Adapter, check_keywords, require, solve_with
from heursched_env.scip.problem.models import WITHOUT_BEST_SOLUTION, read_model

require("linopy:Model", {"assign_result": 2})

from linopy.constants import Result, Solution, Status

__all__ = ["solve"]

_CONDITIONS = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible_or_unbounded",
    "timelimit": "time_limit",
}


def solve(
    model: Any,
    *,
    time_limit: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    remember: bool = False,
    **keywords: Any,
) -> tuple[str, str]:
    """Solve a `linopy.Model` as its own `solve` would, and return the status and the termination condition.

    The variables get their `solution`, and the objective its value. Constraints get no duals.

    Args:
        model: The model.
        time_limit: In seconds.
        parameters: SCIP's, by name, such as `{"limits/gap": 0.01}`.
        remember: Add the solution to the `Memory` that is given as `memory`. Its names are such as `power[coal,3]`.
        **keywords: Those of `attach`.
    """
    check_keywords(keywords, "`parameters`")
    check_positive("the time limit", time_limit)
    Adapter(**keywords)  # refuses a slip before the model is written
    if remember and not hasattr(keywords.get("memory"), "add"):
        raise TypeError("remember=True needs a Memory as `memory`")
    if model.objective.expression.empty:
        raise ValueError("the model has no objective; for a pure feasibility problem, add 0 * x as one")
    model.reset_solution()
    model.constraints.sanitize_zeros()
    model.constraints.sanitize_infinities()
    with tempfile.TemporaryDirectory(prefix="heursched-") as folder:
        model.to_file(Path(folder) / "model.lp", progress=False)
        scip = read_model(Path(folder) / "model.lp")
    scip.resetParam("misc/catchctrlc")
    limits = {} if time_limit is None else {"limits/time": time_limit}
    ending = solve_with(scip, keywords, limits | dict(parameters or {}), functools.partial(_names, model))

    values = np.full(max(variable.range[1] for _, variable in model.variables.items()), np.nan)
    objective = np.nan
    if scip.getNSols() and ending not in WITHOUT_BEST_SOLUTION:
        best = scip.getBestSol()
        objective = scip.getSolObjVal(best)
        for variable in scip.getVars():
            if variable.name[1:].isdigit():
                values[int(variable.name[1:])] = scip.getSolVal(best, variable)
        if remember:
            keywords["memory"].add(scip)
    scip.free()
    status = Status.from_termination_condition(_CONDITIONS.get(ending, "terminated_by_limit"))
    outcome: tuple[str, str] = model.assign_result(
        Result(status, Solution(values, objective=objective), None, "heursched")
    )
    return outcome


def _names(model: Any) -> dict[str, str]:
    """Names such as `power[coal,3]` for the file's `x17`."""
    names = {}
    for name, variable in model.variables.items():
        labels = variable.labels
        places = labels.to_series().items() if labels.dims else [((), labels.item())]
        for place, label in places:
            index = ",".join(map(str, place if isinstance(place, tuple) else (place,)))
            names[f"x{label}"] = f"{name}[{index}]" if index else name
    return names
