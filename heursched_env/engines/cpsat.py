"""CP-SAT as an engine. What it adds is learning from conflicts, so it searches with little or no LP."""

import importlib
import math
import os
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from heursched_env.engines.calling import Found, Outcome, Reals, Terms, serve
from heursched_env.jobs.resident import nameless_file

if TYPE_CHECKING:
    from heursched_env.engines.problem import LinearProblem

SETUP_SWEEPS = 3.0
UNIT = 1.5  # the work of one unit of CP-SAT's deterministic time
_PARAMETERS = {
    "num_workers": 1,
    "search_branching": "PORTFOLIO_WITH_QUICK_RESTART_SEARCH",
    # Its deterministic time sees little of presolving.
    "max_presolve_iterations": 1,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "catch_sigint_signal": "false",
}


def search(problem: "LinearProblem", terms: Terms, latest: Callable[[], Reals | None], found: Found) -> Outcome:
    """The limit counts conflicts. It tells only of its last solution, so with no incumbent it ends at the first."""
    from ortools.linear_solver.python import model_builder_helper as helper
    from scipy.sparse import csr_matrix

    model = helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        problem.lower, problem.upper, problem.costs, problem.left, problem.right, csr_matrix(problem.matrix)
    )
    for place in np.flatnonzero(problem.is_integer).tolist():
        model.set_var_integrality(place, True)
    if (start := latest()) is not None:
        for place, value in enumerate(start.tolist()):
            model.add_hint(place, value)
    parameters = _PARAMETERS | {
        "random_seed": int(terms.seed),
        "linearization_level": int(terms.seed) % 2,
        "max_deterministic_time": terms.work / UNIT,
        "max_number_of_conflicts": int(min(terms.limit, 2**62)),
        "stop_after_first_solution": str(terms.cutoff == math.inf).lower(),
    }
    solver = helper.ModelSolverHelper("sat")
    solver.set_solver_specific_parameters(" ".join(f"{key}: {value}" for key, value in parameters.items()))
    solver.enable_output(True)
    # Only the summary at the end of its log tells what it has done, and that goes to this process's stdout.
    with nameless_file() as file:
        os.dup2(file.fileno(), 1)
        solver.solve(model)
        file.seek(0)
        log = file.read().decode()
    counts = dict(re.findall(r"^(conflicts|lp_iterations|deterministic_time): (\S+)$", log, re.MULTILINE))
    conflicts = max(1, int(counts.get("conflicts", 0)))
    if solver.has_solution():
        found(solver.variable_values(), conflicts)
    work = SETUP_SWEEPS * terms.sweep + UNIT * float(counts.get("deterministic_time", 0))
    exhausted = solver.status().name in ("OPTIMAL", "INFEASIBLE")
    return Outcome(conflicts, int(counts.get("lp_iterations", 0)), work, exhausted)


def main(descriptor: int) -> None:
    """Serve the calls that come through this socket."""
    importlib.import_module("ortools.linear_solver.python.model_builder_helper")  # so that no call is charged for it
    serve(descriptor, search)


if __name__ == "__main__":
    main(int(sys.argv[1]))
