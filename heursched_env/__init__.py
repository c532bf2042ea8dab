"""Learn schedules of primal heuristics for SCIP. Importing this package registers `HeurSched-v0`."""

import gymnasium

from heursched_env.data import Score, TauDataset
from heursched_env.errors import DataWarning, InputError
from heursched_env.schedule import Entry, Policy, Schedule

__version__ = "0.1.0"
__all__ = ["DataWarning", "Entry", "InputError", "Policy", "Schedule", "Score", "TauDataset"]

gymnasium.register(
    "HeurSched-v0",
    entry_point="heursched_env.env.single:HeurSchedEnv",
    vector_entry_point="heursched_env.env.vector:HeurSchedVectorEnv",
)
