"""Everything that knows SCIP: the live scheduler, shadow mode and their bindings."""

from heursched_env.scip.calls import Call
from heursched_env.scip.scheduler import Scheduler, attach
from heursched_env.scip.solving import Solve, solve

__all__ = ["Call", "Scheduler", "Solve", "attach", "solve"]
