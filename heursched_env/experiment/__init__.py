"""Tuning, recording many instances, and whole experiments from a config."""

from heursched_env.experiment.benchmarking import benchmark
from heursched_env.experiment.config import load_config
from heursched_env.experiment.recording.collection import Collection, collect
from heursched_env.experiment.recording.exploration import RecordedSolves, record_solves
from heursched_env.experiment.recording.suite import record_suite
from heursched_env.experiment.running.configuring import live_smac
from heursched_env.experiment.running.pipeline import RunResult, run
from heursched_env.experiment.tuning.flow import tune
from heursched_env.experiment.tuning.outcome import Tuning

__all__ = [
    "Collection",
    "RecordedSolves",
    "RunResult",
    "Tuning",
    "benchmark",
    "collect",
    "live_smac",
    "load_config",
    "record_solves",
    "record_suite",
    "run",
    "tune",
]
