"""Training and comparing agents offline, and comparing schedules on the live solver."""

from heursched_env.evaluation.agent import Agent, Problem, Result
from heursched_env.evaluation.live import evaluate
from heursched_env.evaluation.metrics import primal_integral
from heursched_env.evaluation.offline import benchmark
from heursched_env.evaluation.settings import Setting
from heursched_env.evaluation.training import Training, train

__all__ = ["Agent", "Problem", "Result", "Setting", "Training", "benchmark", "evaluate", "primal_integral", "train"]
