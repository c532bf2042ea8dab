"""HiGHS as a baseline: SCIP's meaning of optimal, and a trail of incumbents on SCIP's clock."""

import importlib.util
import itertools
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from heursched_env.errors import InputError
from heursched_env.evaluation.peers import problem_for, write_solve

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


def run(
    output: Path,
    *,
    path: str,
    seed: int,
    time_limit: float,
    keep_solution: bool = False,
    memory: str | None = None,
    keep_in: str | None = None,
    workers: int = 1,
) -> None:
    """The job that makes one solve with HiGHS. Its output has the keys of a solve with SCIP.

    With `keep_solution` it also has `values`, the best solution by variable name. With the path of a `memory`, HiGHS
    starts from its consensus. The best solution is added to the memory `keep_in`.
    """
    import highspy

    problem = problem_for("HiGHS", path)
    solver = _solver(problem, seed, time_limit, workers)
    if memory:
        _start_warm(solver, path, memory)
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
        incumbents[-1] = (incumbents[-1][0], objective)
    dual_bound = None
    if status == "optimal":
        dual_bound = objective
    elif any(column.integer for column in problem.columns) and math.isfinite(info.mip_dual_bound):
        dual_bound = info.mip_dual_bound

    more = {"nodes": max(0, info.mip_node_count), "highs_version": solver.version()}
    if objective is not None:
        values = dict(zip((column.name for column in problem.columns), solver.getSolution().col_value, strict=True))
        more |= {"values": values} if keep_solution else {}
        if keep_in:
            from heursched_env.scip.memory.solutions import remember_values

            remember_values(path, values, keep_in)
    write_solve(output, problem, status, incumbents, dual_bound, seconds, **more)


def _start_warm(solver: Any, path: str, memory: str) -> None:
    """HiGHS completes a partial solution when its solve begins, with its whole solver."""
    from heursched_env.scip.memory import solutions, warm
    from heursched_env.scip.problem.models import read_model

    model = read_model(path)
    others = solutions.of_others(model, memory)
    assert others is not None
    shared = warm.consensus(warm.integer_values(model, others))
    known = np.flatnonzero(~np.isnan(shared))
    if len(known):
        solver.setSolution(len(known), known.astype(np.int32), shared[known])


def _solver(problem: "LinearProblem", seed: int, time_limit: float, threads: int = 1) -> Any:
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
        "threads": threads,
        "parallel": "on" if threads > 1 else "choose",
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
