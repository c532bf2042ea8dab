"""Training agents on a τ-dataset, and comparing them offline."""

from heursched_env.training.documents import Benchmark
from heursched_env.training.offline import benchmark
from heursched_env.training.schedules.task import Agent, Problem, Result
from heursched_env.training.trainer import Training, train

__all__ = ["Agent", "Benchmark", "Problem", "Result", "Training", "benchmark", "train"]
