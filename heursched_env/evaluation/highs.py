"""HiGHS as a baseline: SCIP's meaning of optimal, and a trail of incumbents on SCIP's clock."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from heursched_env.engines import is_installed
from heursched_env.engines.highs import solver_for
from heursched_env.errors import InputError
from heursched_env.evaluation.peers import Trail

if TYPE_CHECKING:
    from heursched_env.scip.problem.matrix import Reals

FROM_SETTING = ("memory", "workers", "parameters")
_OPTIONS = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
_STATUSES = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "inforunbd",
    "kTimeLimit": "timelimit",
}


def installed() -> bool:
    """Whether HiGHS can be imported."""
    return is_installed("highs")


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
    parameters: dict[str, Any] | None = None,
) -> None:
    """The job that makes one solve with HiGHS. Its output has the keys of a solve with SCIP.

    With `keep_solution` it also has `values`, the best solution by variable name. With the path of a `memory`, HiGHS
    starts from its solutions. The best solution is added to the memory `keep_in`. `parameters` are HiGHS's options.
    """
    trail = Trail("HiGHS", path)
    whole, partial = _starts(path, memory) if memory else ([], [])
    terms = {"threads": workers, "parallel": "on" if workers > 1 else "choose", "random_seed": seed}
    search = _Search(trail, _OPTIONS | (parameters or {}) | terms, time_limit)
    for values in whole:
        if (objective := trail.problem.checked(values)) is not None:
            trail.add(search.seconds(), objective, values)
    for values in partial:
        search.complete(values)
    status, dual_bound, nodes = search.finish()
    seconds = search.seconds()

    more = {"nodes": nodes, "highs_version": search.solver.version()}
    if trail.best is not None:
        named = dict(zip(trail.problem.names, trail.best.tolist(), strict=True))
        more |= {"values": named} if keep_solution else {}
        if keep_in:
            from heursched_env.scip.memory.solutions import remember_values

            remember_values(path, named, keep_in)
    trail.write(output, status, dual_bound, seconds, **more)


def _starts(path: str, memory: str) -> tuple[list["Reals"], list["Reals"]]:
    from heursched_env.scip.memory import solutions, warm
    from heursched_env.scip.problem.models import read_model

    model = read_model(path)
    others = solutions.of_others(model, memory)
    assert others is not None
    return warm.whole_starts(model, others), warm.partial_starts(model, others)


class _Search:
    """Solves of one problem on one clock, each of which starts from the best solution so far.

    HiGHS can complete a partial solution itself, but only one, and its time limit then begins anew.
    """

    def __init__(self, trail: Trail, options: dict[str, Any], time_limit: float) -> None:
        self.trail = trail
        self.options = options
        self.time_limit = time_limit
        self.solver = solver_for(trail.problem, options)
        self.start = time.perf_counter()  # like SCIP's solving time, this counts presolve but not reading

    def seconds(self) -> float:
        return time.perf_counter() - self.start

    def complete(self, values: "Reals") -> None:
        """Fix the values that are not NaN, and search the rest for as many nodes as HiGHS gives a start."""
        if self.seconds() >= self.time_limit:
            return
        solver = solver_for(self.trail.problem, self.options)
        fixed = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        solver.changeColsBounds(len(fixed), fixed, values[fixed], values[fixed])
        solver.setOptionValue("mip_max_nodes", solver.getOptionValue("mip_max_start_nodes")[1])
        best = self.trail.best
        fits = best is not None and np.array_equal(best[fixed].round(), values[fixed])
        self._solve(solver, best if fits else None)

    def finish(self) -> tuple[str, float | None, int]:
        """Solve the whole problem in the time that is left. Return the status, the dual bound and the nodes."""
        if self.seconds() >= self.time_limit:
            return "timelimit", None, 0
        self._solve(self.solver, self.trail.best)
        ending = self.solver.getModelStatus()
        if ending.name not in _STATUSES:
            raise InputError(f"HiGHS ended with: {self.solver.modelStatusToString(ending)}")
        status = _STATUSES[ending.name]
        info = self.solver.getInfo()
        dual_bound = None
        if status == "optimal":
            dual_bound = info.objective_function_value
        elif self.trail.problem.is_integer.any() and math.isfinite(info.mip_dual_bound):
            dual_bound = info.mip_dual_bound
        return status, dual_bound, max(0, info.mip_node_count)

    def _solve(self, solver: Any, start: "Reals | None") -> None:
        import highspy

        def keep(event: Any) -> None:
            self.trail.add(self.seconds(), event.data_out.objective_function_value)

        if start is not None:
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        solver.cbMipImprovingSolution.subscribe(keep)
        solver.setOptionValue("time_limit", max(0.0, self.time_limit - self.seconds()))
        solver.run()
        # No callback tells of the solution of a pure LP, or of a sub-MIP that the time limit ends.
        info = solver.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            self.trail.add(self.seconds(), info.objective_function_value, np.array(solver.getSolution().col_value))
