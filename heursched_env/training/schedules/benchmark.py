"""The benchmark on a τ-dataset: agents × seeds × margins."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heursched_env.data.dataset import SPLITS, TauDataset
from heursched_env.data.formats.snapshot import write_snapshot
from heursched_env.data.summary import summarize
from heursched_env.errors import InputError
from heursched_env.files import StrPath, write_json
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import Workspace, open_workspace
from heursched_env.results import BENCHMARK, FORMAT, versions
from heursched_env.training.entrants import Entrant, entrants
from heursched_env.training.leaderboard import Variant
from heursched_env.training.origin import digests
from heursched_env.training.registry import GROUP, AgentSource
from heursched_env.training.runs import Runs
from heursched_env.training.schedules.adjusted import fallback_price
from heursched_env.training.schedules.documents import Benchmark
from heursched_env.training.schedules.judge import leaderboard
from heursched_env.training.schedules.task import DEFAULT_STEPS, Problem
from heursched_env.training.schedules.trainer import JOB, Training

DEFAULT_AGENTS = ("greedy", "greedy-trimmed", "random", "ucb", "thompson", "exp3", "linucb", "ppo", "search", "exact")
DEFAULT_MARGINS = (0.02, 0.05)
SNAPSHOT = "train-split.npz"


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
    margins: Iterable[float] | None = None,
) -> Benchmark:
    """Train each agent on the train split, choose its seed and margin on validation, and rank it on test.

    The result is also written to `out`/benchmark.json. The same call resumes.

    Args:
        dataset: A dataset, or a source for `TauDataset.load`.
        out: The output folder.
        agents: Names, `module:Class`, classes or instances. Greedy always runs, as the reference. An instance, or a
            class that no other process can import, trains in this process, and again at every call.
        alpha: The coverage to reach.
        seeds: How many seeds each agent gets, counted from 0.
        steps: The budget of env steps per training.
        max_length: The most entries in a schedule.
        settings: Arguments for the agents' constructors, by agent.
        rule: For `TauDataset.load`, if `dataset` is a source.
        tolerance: Likewise.
        heuristics: Likewise.
        executor: Where the trainings run.
        margins: Each agent also trains for alpha plus each of these, up to 1. By default they are 0.02 and 0.05, or in
            a folder that was used before, those that it had.

    Raises:
        InputError: An argument cannot be used, or the folder holds results of other data, terms or settings.
    """
    field = entrants(GROUP, agents, settings or {})
    if seeds < 1:
        raise InputError(f"seeds must be at least 1, not {seeds}")
    if isinstance(dataset, TauDataset):
        data = dataset
    else:
        data = TauDataset.load(dataset, rule=rule, tolerance=tolerance, heuristics=heuristics)
    splits = {split: data.split(split) for split in SPLITS}
    problem = Problem(splits["train"], alpha, steps, max_length)
    asked = None if margins is None else _usable(margins, alpha)

    with open_workspace(out, "benchmark") as workspace:
        margins = _usable(_usual_margins(workspace), alpha) if asked is None else asked
        workspace.pin({"dataset": data.fingerprint(), "alpha": alpha, "steps": steps, "max_length": max_length})
        workspace.repin({"margins": margins})
        write_snapshot(workspace.folder / SNAPSHOT, problem.dataset)
        trainings, failures = _ScheduleRuns(workspace, seeds, margins, problem).train(field, executor)

        rows, best, bound = leaderboard(trainings, splits, alpha)
        summary = summarize(data)
        summary["name"] = Path(data.name).name
        stand_ins = data.stand_ins()
        result: Benchmark = {
            "format": FORMAT,
            "dataset": summary,
            "alpha": alpha,
            "steps": steps,
            "max_length": max_length,
            "seeds": seeds,
            "margins": margins,
            "settings": {name: dict(values) for name, values in (settings or {}).items()},
            "versions": versions(),
            "held_out": "train" not in stand_ins and "test" not in stand_ins,
            "warnings": list(stand_ins.values()),
            "fallback_price": fallback_price(splits["train"]),
            "best_known": best,
            "bound": bound,
            "rows": rows,
            "failures": failures,
            "curves": {
                name: [run.curve for variant, run in own.items() if run.curve and not variant.margin]
                for name, own in trainings.items()
            },
        }
        write_json(workspace.folder / BENCHMARK, result)
    return result


@dataclass(frozen=True)
class _ScheduleRuns(Runs[Training]):
    """`problem` holds the train split and the terms, before any margin."""

    problem: Problem
    function = JOB

    def origin(self, entrant: Entrant) -> str:
        return origin(entrant.module, entrant.inputs, self.problem.dataset)

    def arguments(self, entrant: Entrant, variant: Variant) -> dict[str, Any]:
        alpha = min(1.0, round(self.problem.alpha + variant.margin, 12)) if variant.margin else self.problem.alpha
        return {
            "data": {"snapshot": str((self.workspace.folder / SNAPSHOT).resolve())},
            "problem": {"alpha": alpha, "steps": self.problem.steps, "max_length": self.problem.max_length},
        }

    def read(self, output: Path) -> Training:
        return Training.load(output)


def origin(module: str, settings: Iterable[Any], data: TauDataset) -> str:
    """Hash an agent's code, the files that its settings name, and what the data holds beyond its fingerprint."""
    digest = hashlib.sha256(repr([data.reference_size, *digests(module, settings)]).encode())
    for array in vars(data.trails).values() if data.trails else ():
        digest.update(array.tobytes())
    return digest.hexdigest()


def _usual_margins(workspace: Workspace) -> Iterable[float]:
    """Resuming a folder adds no trainings that nobody asked for."""
    pinned = workspace.pinned
    return pinned.get("margins", ()) if pinned else DEFAULT_MARGINS


def _usable(margins: Iterable[float], alpha: float) -> list[float]:
    """The distinct margins above 0, each cut to what is left between alpha and 1."""
    cut = set()
    for margin in margins:
        if not isinstance(margin, int | float) or not 0 <= margin <= 1:
            raise InputError(f"a margin must be a number from 0 to 1, not {margin!r}")
        cut.add(round(min(float(margin), 1 - alpha), 12))
    return sorted(cut - {0.0})
