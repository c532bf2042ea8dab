"""HiGHS as an engine."""

import importlib
import math
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from heursched_env.engines.calling import Found, Outcome, Reals, Terms, serve
from heursched_env.errors import InputError

if TYPE_CHECKING:
    from heursched_env.engines.problem import LinearProblem

SETUP_SWEEPS = 3.0
UNSEEN = 3.0  # with its cuts and heuristics, HiGHS takes this many times what its counts would cost SCIP
# While it runs, HiGHS tells no LP iterations. So it is stopped by how often it has looked at its limits, which it does
# at each node and each round of cuts. A look stands for this many sweeps, and an LP.
LOOK_SWEEPS = 0.1
_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_detect_symmetry": False}


def solver_for(problem: "LinearProblem", options: dict[str, Any]) -> Any:
    """A HiGHS that holds the problem."""
    import highspy

    solver = highspy.Highs()
    for name, value in options.items():
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS refuses the parameter {name} = {value!r}")
    matrix = problem.matrix
    sense = highspy.ObjSense.kMaximize if problem.sense == "maximize" else highspy.ObjSense.kMinimize
    status = solver.passModel(
        len(problem.costs),
        len(problem.left),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(sense),
        problem.offset,
        problem.costs,
        problem.lower,
        problem.upper,
        problem.left,
        problem.right,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        problem.is_integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses the problem's coefficients or bounds")
    return solver


def search(problem: "LinearProblem", terms: Terms, latest: Callable[[], Reals | None], found: Found) -> Outcome:
    """The limit counts nodes. A call with no limits is a whole solve, which takes up each new incumbent."""
    is_whole = min(terms.limit, terms.work) == math.inf
    options = _OPTIONS | {"random_seed": int(terms.seed)}
    if not is_whole:
        options |= {"mip_max_nodes": int(min(terms.limit, 2**31 - 1)), "mip_pscost_minreliable": 0}
    # The incumbent itself must pass the bound, or the heuristics that start from one would rest.
    solver = solver_for(problem, options | {"objective_bound": terms.cutoff + 1e-5 * max(1.0, abs(terms.cutoff))})
    if (start := latest()) is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    look = UNSEEN * (terms.lp + LOOK_SWEEPS * terms.sweep)
    looks = 0

    def limit(event: Any) -> None:
        nonlocal looks
        looks += 1
        event.interrupt(looks * look > terms.work)

    def take_up(event: Any) -> None:
        values = latest()
        if values is not None and problem.costs @ values < event.data_out.mip_primal_bound - 1e-6:
            event.data_in.setSolution(values)

    solver.cbMipInterrupt.subscribe(limit)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: found(event.data_out.mip_solution, max(1, event.data_out.mip_node_count))
    )
    if is_whole:
        solver.cbMipUserSolution.subscribe(take_up)
    solver.run()
    info = solver.getInfo()
    nodes = max(1, info.mip_node_count)
    if (solution := solver.getSolution()).value_valid:  # no callback tells of what presolve alone finds
        found(np.array(solution.col_value), nodes)
    iterations = max(0, info.simplex_iteration_count)
    work = UNSEEN * (SETUP_SWEEPS * terms.sweep + iterations * terms.iteration + looks * terms.lp)
    return Outcome(nodes, iterations, work, solver.getModelStatus().name in ("kOptimal", "kInfeasible"))


def main(descriptor: int) -> None:
    """Serve the calls that come through this socket."""
    importlib.import_module("highspy")  # now, so that no call is charged for it
    serve(descriptor, search)


if __name__ == "__main__":
    main(int(sys.argv[1]))
