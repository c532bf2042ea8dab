"""Isolated, resumable jobs, on local processes or on Dask."""

from heursched_env.jobs.executor import Executor
from heursched_env.jobs.job import Failure

__all__ = ["Executor", "Failure"]
