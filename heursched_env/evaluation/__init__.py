"""Training and comparing agents offline, and comparing schedules on the live solver."""

from heursched_env.evaluation.agent import Agent, Problem, Result
from heursched_env.evaluation.training import Training, train

__all__ = ["Agent", "Problem", "Result", "Training", "train"]
