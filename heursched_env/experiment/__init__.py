"""Record, train, race and test: within a budget (`tune`), as a config says (`run`), or one stage at a time."""

from heursched_env.experiment.bundled import record_suite
from heursched_env.experiment.config import load_config
from heursched_env.experiment.configuring import live_smac
from heursched_env.experiment.running import RunResult, run
from heursched_env.experiment.stages.record import Collection, RecordedSolves, collect, record_solves
from heursched_env.experiment.stages.train import benchmark
from heursched_env.experiment.suite import benchmark_live
from heursched_env.experiment.tuning.flow import Tuning, tune

__all__ = [
    "Collection",
    "RecordedSolves",
    "RunResult",
    "Tuning",
    "benchmark",
    "benchmark_live",
    "collect",
    "live_smac",
    "load_config",
    "record_solves",
    "record_suite",
    "run",
    "tune",
]
