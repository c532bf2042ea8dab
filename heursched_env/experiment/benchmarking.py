"""The offline benchmark together with its report."""

from collections.abc import Iterable, Mapping
from typing import Any

from heursched_env import training
from heursched_env.data.dataset import TauDataset
from heursched_env.files import StrPath
from heursched_env.jobs import Executor
from heursched_env.report import write_report
from heursched_env.training.registry import AgentSource
from heursched_env.training.schedules.benchmark import DEFAULT_AGENTS
from heursched_env.training.schedules.task import DEFAULT_STEPS


def benchmark(
    dataset: TauDataset | StrPath,
    out: StrPath,
    *,
    agents: AgentSource | Iterable[AgentSource] = DEFAULT_AGENTS,
    alpha: float = 0.95,
    seeds: int = 5,
    steps: int = DEFAULT_STEPS,
    max_length: int | None = None,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    rule: str = "near-best",
    tolerance: float = 0.02,
    heuristics: str | Iterable[str] | None = None,
    executor: Executor | None = None,
    report: bool = True,
    margins: Iterable[float] | None = None,
) -> training.Benchmark:
    """Run `training.benchmark`, which describes the arguments. With `report`, also write `out`/report.html."""
    result = training.benchmark(
        dataset,
        out,
        agents=agents,
        alpha=alpha,
        seeds=seeds,
        steps=steps,
        max_length=max_length,
        settings=settings,
        rule=rule,
        tolerance=tolerance,
        heuristics=heuristics,
        executor=executor,
        margins=margins,
    )
    if report:
        write_report(out)
    return result
