"""Learn schedules of primal heuristics for SCIP. Importing this package registers its Gymnasium envs."""

import importlib
import sys
import warnings
from types import ModuleType
from typing import Any

import gymnasium

from heursched_env.control.controllers.controller import Controller
from heursched_env.control.selectors.selector import Selector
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
    "Selector",
    "TauDataset",
]

for _id, _arguments in {"HeurSched-v0": {}, "HeurSched-v1": {"per_instance": True}}.items():
    gymnasium.register(
        _id,
        entry_point="heursched_env.env.schedules.single:HeurSchedEnv",
        vector_entry_point="heursched_env.env.schedules.vector:HeurSchedVectorEnv",
        kwargs=_arguments,
    )
# It is no older version of v1 but another problem, so Gymnasium's advice to upgrade would mislead.
warnings.filterwarnings("ignore", ".*HeurSched-v0 is out of date")
gymnasium.register(
    "HeurSchedReplay-v0",
    entry_point="heursched_env.env.controllers.replay:ReplayEnv",
    vector_entry_point="heursched_env.env.controllers.vector:ReplayVectorEnv",
)
# Its rewards are measured by the clock.
gymnasium.register("HeurSchedLive-v0", entry_point="heursched_env.env.controllers.live:LiveEnv", nondeterministic=True)


def _serve(stored: str, current: str, env: str | None = None) -> None:
    """Let the module `env.<stored>` give the class `env` from `env.<current>`, which is loaded only on demand."""

    def find(name: str) -> Any:
        if name != env:
            raise AttributeError(name)
        return getattr(importlib.import_module(f"{__name__}.env.{current}"), name)

    module = ModuleType(f"{__name__}.env.{stored}")
    vars(module)["__getattr__"] = find
    sys.modules[module.__name__] = module


# A stored spec, such as a Minari dataset's, names its env by the entry point that it had in 0.1.0 or 0.2.0.
_serve("single", "schedules.single", "HeurSchedEnv")
_serve("loop", "controllers")
_serve("loop.replay", "controllers.replay", "ReplayEnv")
_serve("loop.vector", "controllers.vector", "ReplayVectorEnv")
_serve("loop.live", "controllers.live", "LiveEnv")
