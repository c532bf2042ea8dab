"""The benchmark on a τ-dataset: agents × seeds × margins."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from heursched_env.data.dataset import TauDataset
from heursched_env.data.formats.snapshot import write_snapshot
from heursched_env.data.tau import summarize
from heursched_env.errors import InputError
from heursched_env.files import StrPath, write_json
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import Workspace
from heursched_env.results import BENCHMARK, FORMAT
from heursched_env.training.agent import GROUP, AgentSource
from heursched_env.training.entrants import Entrant, Variant, entrants
from heursched_env.training.runs import Part, open_benchmark, terms_of, train_all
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
    rule: str | None = None,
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
    data = dataset
    if not isinstance(data, TauDataset):
        data = TauDataset.load(data, rule=rule, tolerance=tolerance, heuristics=heuristics)
    problem = Problem(data, alpha, steps, max_length, split="train")
    usable = None if margins is None else _usable(margins, alpha)
    terms = terms_of(field, seeds, steps)
    with open_benchmark(out, "benchmark", BENCHMARK) as workspace:
        if usable is None:
            usable = _usable(workspace.pinned.get("margins", DEFAULT_MARGINS), alpha)
        (done,) = train_all(workspace, [_part(workspace, data, problem, usable)], field, seeds, executor)
        splits = data.parts()
        rows, best, bound = leaderboard(done.trainings, splits, alpha)
        summary = summarize(data)
        summary["name"] = Path(data.name).name
        result: Benchmark = {
            "format": FORMAT,
            "dataset": summary,
            "alpha": alpha,
            "max_length": max_length,
            "margins": usable,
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
        write_json(workspace.folder / BENCHMARK, result)
    return result


def _part(workspace: Workspace, data: TauDataset, problem: Problem, margins: list[float]) -> Part[Training]:
    """Bind the folder to the data and the terms, and put the train split there for the jobs."""
    alpha, train = problem.alpha, problem.dataset
    terms = {"alpha": alpha, "steps": problem.steps, "max_length": problem.max_length}
    workspace.pin({"dataset": data.fingerprint(), **terms})
    workspace.repin({"margins": margins})
    snapshot = workspace.folder.resolve() / SNAPSHOT
    write_snapshot(snapshot, train)

    def arguments(_: Entrant, variant: Variant) -> dict[str, Any]:
        raised = min(1.0, round(alpha + variant.margin, 12)) if variant.margin else alpha
        return {"data": {"snapshot": str(snapshot)}, "problem": terms | {"alpha": raised}}

    # An agent may also learn from these, which the fingerprint leaves out.
    trails = vars(train.trails).values() if train.trails else ()
    inputs = [train.reference_size, *(hashlib.sha256(array.tobytes()).hexdigest() for array in trails)]
    return Part(JOB, arguments, Training.load, inputs, margins=margins, pins_settings=True)


def _usable(margins: Iterable[float], alpha: float) -> list[float]:
    """The distinct margins above 0, each cut to what is left between alpha and 1."""
    cut = set()
    for margin in margins:
        if not isinstance(margin, int | float) or not 0 <= margin <= 1:
            raise InputError(f"a margin must be a number from 0 to 1, not {margin!r}")
        cut.add(round(min(float(margin), 1 - alpha), 12))
    return sorted(cut - {0.0})
