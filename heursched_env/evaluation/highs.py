"""HiGHS as a baseline: one thread, SCIP's meaning of optimal, and a trail of incumbents on SCIP's clock."""

import importlib.util
import itertools
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from heursched_env.errors import InputError
from heursched_env.files import write_json
from heursched_env.results import FORMAT

if TYPE_CHECKING:
    from heursched_env.scip.problem.export import LinearProblem

_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "inforunbd",
    "kTimeLimit": "timelimit",
}


def installed() -> bool:
    """Whether HiGHS can be imported."""
    return importlib.util.find_spec("highspy") is not None


def require() -> None:
    """Raise an InputError that says what to install, if HiGHS is missing."""
    if not installed():
        raise InputError("the baseline highs needs highspy: install it with `pip install 'heursched[highs]'`")


def run(output: Path, *, path: str, seed: int, time_limit: float, keep_solution: bool = False) -> None:
    """The job that makes one solve with HiGHS. Its output has the keys of a solve with SCIP.

    With `keep_solution` it also has `values`, the best solution by variable name.
    """
    import highspy

    from heursched_env.scip.problem.export import linear_problem

    try:
        problem = linear_problem(path)
    except InputError as error:
        raise InputError(f"HiGHS cannot take {error}") from None
    solver = _solver(problem, seed, time_limit)
    incumbents: list[tuple[float, float]] = []

    def keep(event: Any) -> None:
        incumbents.append((time.perf_counter() - start, event.data_out.objective_function_value))

    solver.cbMipImprovingSolution.subscribe(keep)
    start = time.perf_counter()  # like SCIP's solving time, this counts presolve but not reading
    solver.run()
    seconds = time.perf_counter() - start

    ending = solver.getModelStatus()
    if ending.name not in _STATUSES:
        raise InputError(f"{path}: HiGHS ended with: {solver.modelStatusToString(ending)}")
    status = _STATUSES[ending.name]
    info = solver.getInfo()
    objective = None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        objective = info.objective_function_value
        # No callback tells of the solution of a pure LP, or of one that presolve finds.
        if not incumbents or not math.isclose(incumbents[-1][1], objective, rel_tol=1e-6, abs_tol=1e-6):
            incumbents.append((seconds, objective))
    dual_bound = None
    if status == "optimal":
        dual_bound = objective
    elif any(column.integer for column in problem.columns) and math.isfinite(info.mip_dual_bound):
        dual_bound = info.mip_dual_bound

    solve = {
        "format": FORMAT,
        "status": status,
        "sense": problem.sense,
        "objective": objective,
        "dual_bound": dual_bound,
        "gap": _gap(objective, dual_bound),
        "seconds": seconds,
        "nodes": max(0, info.mip_node_count),
        "highs_version": solver.version(),
        "incumbents": incumbents,
    }
    if keep_solution and objective is not None:
        names = [column.name for column in problem.columns]
        solve["values"] = dict(zip(names, solver.getSolution().col_value, strict=True))
    write_json(output, solve)


def _solver(problem: "LinearProblem", seed: int, time_limit: float) -> Any:
    import highspy

    kinds = highspy.HighsVarType
    lp = highspy.HighsLp()
    lp.sense_ = highspy.ObjSense.kMaximize if problem.sense == "maximize" else highspy.ObjSense.kMinimize
    lp.offset_ = problem.offset
    lp.num_col_ = len(problem.columns)
    lp.col_cost_ = [column.cost for column in problem.columns]
    lp.col_lower_ = [column.lower for column in problem.columns]
    lp.col_upper_ = [column.upper for column in problem.columns]
    lp.integrality_ = [kinds.kInteger if column.integer else kinds.kContinuous for column in problem.columns]
    lp.num_row_ = len(problem.rows)
    lp.row_lower_ = [row.lower for row in problem.rows]
    lp.row_upper_ = [row.upper for row in problem.rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = [0, *itertools.accumulate(len(row.coefficients) for row in problem.rows)]
    lp.a_matrix_.index_ = [position for row in problem.rows for position in row.coefficients]
    lp.a_matrix_.value_ = [value for row in problem.rows for value in row.coefficients.values()]

    solver = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "random_seed": seed,
        "time_limit": float(time_limit),
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
    }
    for name, value in options.items():
        solver.setOptionValue(name, value)
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the problem's coefficients or bounds")
    return solver


def _gap(objective: float | None, dual_bound: float | None) -> float | None:
    """The gap between the bounds as SCIP defines it, and None where that is infinite."""
    if objective is None or dual_bound is None:
        return None
    if abs(objective - dual_bound) < 1e-9:
        return 0.0
    if objective * dual_bound <= 0:
        return None
    return abs(objective - dual_bound) / min(abs(objective), abs(dual_bound))
