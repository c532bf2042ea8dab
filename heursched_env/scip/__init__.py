"""Everything that knows SCIP: the live scheduler, shadow mode and their bindings."""

from heursched_env.scip.calls import Call
from heursched_env.scip.scheduler import Scheduler, attach

__all__ = ["Call", "Scheduler", "attach"]
