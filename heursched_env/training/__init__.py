"""Training agents and ranking them offline. These names serve schedules; `training.controllers` has the others."""

from heursched_env.training.agent import Agent
from heursched_env.training.offline_rl import export_minari
from heursched_env.training.schedules.benchmark import benchmark
from heursched_env.training.schedules.judge import Benchmark
from heursched_env.training.schedules.trainer import Problem, Result, Training, train

__all__ = ["Agent", "Benchmark", "Problem", "Result", "Training", "benchmark", "export_minari", "train"]
