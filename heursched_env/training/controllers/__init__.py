"""The track of controllers: training them on the replay, and ranking them on held-out instances."""

from heursched_env.training.agent import AGENTS
from heursched_env.training.controllers.benchmark import ControllerBenchmark, benchmark_controllers
from heursched_env.training.controllers.trainer import ControllerAgent, Task, replay_integrals, train_controller

__all__ = [
    "AGENTS",
    "ControllerAgent",
    "ControllerBenchmark",
    "Task",
    "benchmark_controllers",
    "replay_integrals",
    "train_controller",
]
