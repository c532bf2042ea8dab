"""Learn schedules of primal heuristics for SCIP. Importing this package registers its Gymnasium envs."""

import gymnasium

from heursched_env import moved  # noqa: F401 - it makes the import paths of earlier releases work
from heursched_env.control.controllers.controller import Controller
from heursched_env.data import Score, TauDataset
from heursched_env.data.memory.store import Memory
from heursched_env.data.suite import SUITE
from heursched_env.errors import DataWarning, HeuristicWarning, InputError
from heursched_env.schedule import Entry, Policy, Schedule

__version__ = "0.3.0"
__all__ = [
    "SUITE",
    "Controller",
    "DataWarning",
    "Entry",
    "HeuristicWarning",
    "InputError",
    "Memory",
    "Policy",
    "Schedule",
    "Score",
    "TauDataset",
]

gymnasium.register(
    "HeurSched-v0",
    entry_point="heursched_env.env.schedules.single:HeurSchedEnv",
    vector_entry_point="heursched_env.env.schedules.vector:HeurSchedVectorEnv",
)
gymnasium.register(
    "HeurSchedReplay-v0",
    entry_point="heursched_env.env.controllers.replay:ReplayEnv",
    vector_entry_point="heursched_env.env.controllers.vector:ReplayVectorEnv",
)
# Its rewards are measured by the clock.
gymnasium.register("HeurSchedLive-v0", entry_point="heursched_env.env.controllers.live:LiveEnv", nondeterministic=True)
