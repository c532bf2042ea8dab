"""Everything that knows SCIP: the executor, the heuristics, shadow mode and their bindings."""

from heursched_env.choosing.protocol import Call
from heursched_env.scip.attaching import attach
from heursched_env.scip.calls import Caller
from heursched_env.scip.heuristics.base import Attempt, Heuristic
from heursched_env.scip.problem.matrix import Matrix
from heursched_env.scip.scheduler import Scheduler
from heursched_env.scip.solver import Solver
from heursched_env.scip.solving import Solve, solve

__all__ = ["Attempt", "Call", "Caller", "Heuristic", "Matrix", "Scheduler", "Solve", "Solver", "attach", "solve"]
