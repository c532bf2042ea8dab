"""The track of controllers: training them on the replay, and ranking them on held-out instances."""

from heursched_env.training.controllers.benchmark import benchmark_controllers
from heursched_env.training.controllers.judge import ControllerBenchmark
from heursched_env.training.controllers.task import ControllerAgent, Task
from heursched_env.training.controllers.trainer import replay_integrals, train_controller
from heursched_env.training.registry import AGENTS

__all__ = [
    "AGENTS",
    "ControllerAgent",
    "ControllerBenchmark",
    "Task",
    "benchmark_controllers",
    "replay_integrals",
    "train_controller",
]
