"""The protocol of the benchmark suite, for both tracks."""

from heursched_env.training.suite.benchmark import benchmark_suite
from heursched_env.training.suite.documents import SuiteBenchmark

__all__ = ["SuiteBenchmark", "benchmark_suite"]
