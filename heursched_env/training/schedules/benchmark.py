"""The benchmark on a τ-dataset: agents × seeds × margins."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.snapshot import write_snapshot
from heursched_env.data.tau import summarize
from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import Workspace
from heursched_env.results import BENCHMARK, FORMAT
from heursched_env.training.agent import GROUP, AgentSource
from heursched_env.training.entrants import Entrant, entrants
from heursched_env.training.leaderboard import Variant
from heursched_env.training.runs import Finished, Part, Terms, Track, run_benchmark
from heursched_env.training.schedules.judge import Benchmark, fallback_price, leaderboard
from heursched_env.training.schedules.trainer import DEFAULT_STEPS, JOB, Problem, Training

DEFAULT_AGENTS = ("greedy", "greedy-trimmed", "random", "ucb", "thompson", "exp3", "linucb", "ppo", "search", "exact")
DEFAULT_MARGINS = (0.02, 0.05)
SNAPSHOT = "train-split.npz"
_UNSCORED = {
    "validation": "the validation split has no solvable node, so seeds and margins were chosen on the train split",
    "test": "the test split has no solvable node, so there are no test scores",
}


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

    The result is also written to `out`/benchmark.json. The same call resumes. A held-out split with no solvable node
    is not scored, and the result's `warnings` says so.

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
    if isinstance(dataset, TauDataset):
        data = dataset
    else:
        data = TauDataset.load(dataset, rule=rule, tolerance=tolerance, heuristics=heuristics)
    problem = Problem(data, alpha, steps, max_length, split="train")
    track = _Schedules(data, problem, steps, None if margins is None else _usable(margins, alpha))
    return run_benchmark(track, out, field, seeds, executor)


@dataclass
class _Schedules(Track[Training, Benchmark]):
    """`problem` holds the train split and the terms, before any margin. With no `margins`, a folder keeps its own."""

    data: TauDataset
    problem: Problem
    steps: int
    margins: list[float] | None
    kind = "benchmark"
    result_file = BENCHMARK
    job = JOB
    pins_settings = True

    def prepare(self, workspace: Workspace) -> list[Part]:
        alpha, train = self.problem.alpha, self.problem.dataset
        terms = {"alpha": alpha, "steps": self.steps, "max_length": self.problem.max_length}
        usual = _usable(workspace.pinned.get("margins", DEFAULT_MARGINS), alpha)
        margins = usual if self.margins is None else self.margins
        workspace.pin({"dataset": self.data.fingerprint(), **terms})
        workspace.repin({"margins": margins})
        snapshot = workspace.folder.resolve() / SNAPSHOT
        write_snapshot(snapshot, train)

        def arguments(_: Entrant, variant: Variant) -> dict[str, Any]:
            raised = min(1.0, round(alpha + variant.margin, 12)) if variant.margin else alpha
            return {"data": {"snapshot": str(snapshot)}, "problem": terms | {"alpha": raised}}

        # An agent may also learn from these, which the fingerprint leaves out.
        trails = vars(train.trails).values() if train.trails else ()
        inputs = [train.reference_size, *(hashlib.sha256(array.tobytes()).hexdigest() for array in trails)]
        return [Part(inputs, arguments, margins=margins)]

    def read(self, output: Path) -> Training:
        return Training.load(output)

    def judge(self, finished: list[Finished[Training]], terms: Terms, folder: Path) -> Benchmark:
        (done,) = finished
        splits = self.data.parts()
        rows, best, bound = leaderboard(done.trainings, splits, self.problem.alpha)
        summary = summarize(self.data)
        summary["name"] = Path(self.data.name).name
        return {
            "format": FORMAT,
            "dataset": summary,
            "alpha": self.problem.alpha,
            "max_length": self.problem.max_length,
            "margins": list(done.part.margins),
            **terms,
            "held_out": "test" in splits,
            "warnings": [text for split, text in _UNSCORED.items() if split not in splits],
            "fallback_price": fallback_price(splits["train"]),
            "best_known": best,
            "bound": bound,
            "rows": rows,
            "failures": done.failures,
            "curves": {
                name: [run.curve for variant, run in own.items() if run.curve and not variant.margin]
                for name, own in done.trainings.items()
            },
        }


def _usable(margins: Iterable[float], alpha: float) -> list[float]:
    """The distinct margins above 0, each cut to what is left between alpha and 1."""
    cut = set()
    for margin in margins:
        if not isinstance(margin, int | float) or not 0 <= margin <= 1:
            raise InputError(f"a margin must be a number from 0 to 1, not {margin!r}")
        cut.add(round(min(float(margin), 1 - alpha), 12))
    return sorted(cut - {0.0})
