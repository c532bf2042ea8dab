"""The Gymnasium envs of both tracks, single and vectorised. The SB3 adapter is in `heursched_env.env.sb3`."""

from heursched_env.control.selectors.observation import Features, Layout
from heursched_env.env import vector
from heursched_env.env.schedules.episodes import Step
from heursched_env.env.schedules.single import HeurSchedEnv
from heursched_env.env.schedules.vector import HeurSchedVectorEnv
from heursched_env.env.vector import NativeVectorEnv

__all__ = ["Features", "HeurSchedEnv", "HeurSchedVectorEnv", "Layout", "NativeVectorEnv", "Step"]

# The stored specs of 0.1.0 and 0.2.0 have this entry point. The others are served by the package's `__init__`.
vars(vector)["HeurSchedVectorEnv"] = HeurSchedVectorEnv
