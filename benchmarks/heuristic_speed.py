"""How `jump` scales, and what a sub-MIP costs: run `python benchmarks/heuristic_speed.py`."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt

from heursched_env.scip import Caller
from heursched_env.scip.heuristics import jump_kernel
from heursched_env.scip.problem.definitions import fold

PER_ROW = 10
STEPS = 500_000


def covering(nonzeros: int) -> pyscipopt.Model:
    """A set cover whose rows and columns are equally long at every size."""
    rng = np.random.default_rng(0)
    size = nonzeros // PER_ROW
    model = pyscipopt.Model()
    model.hideOutput()
    x = [model.addVar(vtype="B", obj=int(cost)) for cost in rng.integers(1, 101, size)]
    for row in rng.integers(size, size=(size, PER_ROW)).tolist():
        model.addCons(pyscipopt.quicksum(x[j] for j in set(row)) >= 1)
    return model


def before_presolve(model: pyscipopt.Model, action: Callable[[pyscipopt.Model, Caller], None]) -> None:
    """Run the action inside the solve, and end the solve."""

    class Plugin(pyscipopt.Heur):
        def heurexec(self, *_: Any) -> dict[str, Any]:
            action(model, caller)
            model.interruptSolve()
            return {}

    caller = Caller(model, ["jump", "support"])
    model.includeHeur(Plugin(), "bench", "", "B", priority=10**6, timingmask=pyscipopt.SCIP_HEURTIMING.BEFOREPRESOL)
    model.optimize()


def measure(model: pyscipopt.Model, caller: Caller) -> None:
    """Print the figures for one problem."""
    start = time.process_time()
    matrix = caller.solver.matrix
    reading = time.process_time() - start
    folded = fold(matrix)
    state = jump_kernel.new_state(folded.matrix, folded.soft, 12345)
    jump_kernel.move_to(folded.matrix, state, np.zeros(len(state.x)))
    start = time.process_time()
    jump_kernel.search(folded.matrix, state, STEPS, 2**62)
    seconds = time.process_time() - start
    operations = int(state.scalars[0]["operations"])
    memory = sum(np.asarray(array).nbytes for array in (*matrix, *folded.matrix, *state))
    nonzeros = len(matrix.row_value)
    print(f"{nonzeros:,} nonzeros, {len(matrix.objective):,} variables: reading the matrix takes {reading:.3f} s")
    print(f"  jump: {STEPS / seconds:,.0f} steps/s, {memory / nonzeros:.0f} bytes per nonzero")
    print(f"  a step of jump: {operations / STEPS:.0f} operations of {1e9 * seconds / operations:.1f} ns")

    caller.call("jump", STEPS)
    calls = [caller.call("random@0.1", 1, fixed_size=True) for _ in range(3)]
    own = np.median([call.seconds for call in calls])
    start = time.process_time()
    pyscipopt.Model(sourceModel=model, globalcopy=True).free()
    copying = time.process_time() - start
    print(f"  a whole call of random@0.1: {own:.3f} s; SCIP's copy of the problem alone: {copying:.3f} s")


if __name__ == "__main__":
    for count in (100_000, 1_000_000):
        before_presolve(covering(count), measure)
