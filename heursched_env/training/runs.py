"""The one benchmark: it trains every agent with each seed, in an output folder that can be resumed.

Each benchmark opens its folder, says in `Part`s what to train on, and ranks what `train_all` returns.
"""

import copy
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypedDict, TypeVar

from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Failure, Job, run_here
from heursched_env.jobs.workspace import Workspace, file_name, open_workspace
from heursched_env.results import claim, read_result, versions
from heursched_env.training.entrants import REFERENCE, Entrant, Variant, digests

TRAININGS = "trainings"
MARGINS = "margins"

Trained = TypeVar("Trained")
Jobs = dict[tuple[str, Variant], Job]


@dataclass(frozen=True)
class Part(Generic[Trained]):
    """Trainings on the same data. A benchmark on one dataset has one part, and the suite has one per family.

    Attributes:
        job: The function that trains once. It takes `agent`, `seed`, `settings` and the `arguments`.
        arguments: Gives the data and the terms of one job, as JSON.
        read: Returns what a job wrote.
        inputs: What its results depend on besides the agent, as JSON. When that changes, they are made again.
        folder: Its place within the output folder.
        margins: The margins above 0.
        pins_settings: Whether other settings for a trained agent are refused. If not, it trains again.
        is_whole: Tells whether the files that a job's output refers to are still there.
    """

    job: str
    arguments: Callable[[Entrant, Variant], dict[str, Any]]
    read: Callable[[Path], Trained]
    inputs: list[Any]
    folder: str = ""
    margins: Sequence[float] = ()
    pins_settings: bool = False
    is_whole: Callable[[Path], bool] = lambda output: True


@dataclass(frozen=True)
class Finished(Generic[Trained]):
    """A part's trainings by agent, and the first failure of each agent that has one, and so has no trainings."""

    trainings: dict[str, dict[Variant, Trained]]
    failures: dict[str, str]


class Played(NamedTuple):
    """What one training gave: its file, if it has one, and its cost on each instance of two splits.

    `stored` is all that its job wrote.
    """

    file: str | None
    validation: list[float]
    test: list[float]
    stored: Mapping[str, Any]

    @classmethod
    def load(cls, output: Path, file_key: str = "file") -> "Played":
        """Read what a job wrote."""
        stored = read_result(output)
        try:
            return cls(stored[file_key], stored["validation"], stored["test"], stored)
        except KeyError:
            raise InputError(f"{output}: the training result is damaged") from None


class Terms(TypedDict):
    """What the result of every benchmark says about how it was made."""

    seeds: int
    steps: int
    settings: dict[str, dict[str, Any]]
    versions: dict[str, str]


def terms_of(entrants: list[Entrant], seeds: int, steps: int) -> Terms:
    """Return a benchmark's terms, or refuse an empty budget."""
    if seeds < 1 or steps < 1:
        raise InputError(f"seeds and steps must be at least 1, not {seeds} and {steps}")
    settings = {entrant.name: entrant.settings for entrant in entrants if entrant.settings}
    return Terms(seeds=seeds, steps=steps, settings=settings, versions=versions())


@contextmanager
def open_benchmark(out: StrPath, kind: str, result_file: str, *other_files: str) -> Iterator[Workspace]:
    """Hold the output folder of a benchmark of this kind, which will write these files there."""
    with open_workspace(out, kind) as workspace:
        workspace.pin(claim(workspace.folder, workspace.pinned, result_file, *other_files))
        yield workspace


def train_all(
    workspace: Workspace, parts: list[Part[Trained]], entrants: list[Entrant], seeds: int, executor: Executor | None
) -> list[Finished[Trained]]:
    """Train what is missing in the folder, and return the trainings of each part.

    Raises:
        InputError: The reference failed, or the folder holds results that cannot be resumed.
    """
    plan = [(part, _jobs(workspace, part, entrants, seeds)) for part in parts]
    by_name = [job for _, jobs in plan for job in jobs.values() if _is_by_name(job)]
    causes = (executor or Executor()).run("train", by_name) if by_name else {}
    return [_gather(workspace, part, jobs, causes) for part, jobs in plan]


def digest(values: list[Any]) -> str:
    """Hash values that JSON can hold."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def floored(costs: Iterable[float]) -> list[float]:
    """Costs of which ratios are finite."""
    return [max(cost, 1e-12) for cost in costs]


def _jobs(workspace: Workspace, part: Part[Any], entrants: list[Entrant], seeds: int) -> Jobs:
    for entrant in entrants:
        _admit(workspace, part, entrant)
    return {
        (entrant.name, Variant(seed, margin)): _job(workspace, part, entrant, Variant(seed, margin))
        for entrant in entrants
        for margin in (0.0, *part.margins)
        for seed in range(1 if entrant.deterministic else seeds)
    }


def _admit(workspace: Workspace, part: Part[Any], entrant: Entrant) -> None:
    """Bind the folder to the agent, and set aside its results if anything that made them has changed."""
    folder = workspace.folder / part.folder
    # These may be of other seeds and margins than are asked for now.
    outputs = [*folder.glob(f"{TRAININGS}/*-*-*.json"), *folder.glob(f"{MARGINS}/*/*-*-*.json")]
    own = [path for path in outputs if path.stem == file_name(entrant.name, path.stem.split("-")[-2])]
    settings = {f"agent {entrant.name}": entrant.settings}
    key = f"origin {entrant.name} {part.folder}".strip()
    origin = None  # nothing can tell whether a class or an instance has changed
    if entrant.module:
        code = digests(entrant.module, entrant.inputs)
        origin = digest([part.inputs, code, {} if part.pins_settings else entrant.settings])
    if origin is None or origin != workspace.pinned.get(key):
        workspace.set_aside(*(path.relative_to(workspace.folder) for path in own))
    elif own:
        workspace.pin(settings)
    workspace.repin(settings | {key: origin})


def _job(workspace: Workspace, part: Part[Any], entrant: Entrant, variant: Variant) -> Job:
    seed, margin = variant
    label = ", ".join(filter(None, [entrant.name, part.folder, f"seed {seed}"]))
    folder = workspace.folder / part.folder / TRAININGS
    if margin:
        label += f", margin {margin:g}"
        folder = workspace.folder / part.folder / MARGINS / str(margin)
    arguments = {"agent": entrant.source, "seed": seed, "settings": entrant.settings_for(seed, margin, part.folder)}
    output = folder / f"{file_name(entrant.name, seed)}.json"
    if output.exists() and not part.is_whole(output):
        workspace.set_aside(output.relative_to(workspace.folder))
    return Job(label, part.job, arguments | part.arguments(entrant, variant), output)


def _gather(workspace: Workspace, part: Part[Trained], jobs: Jobs, causes: Mapping[Job, Failure]) -> Finished[Trained]:
    failures: dict[str, str] = {}
    for (name, _), job in jobs.items():
        if cause := causes.get(job) if _is_by_name(job) else _run_here(job):
            failures.setdefault(name, str(cause))
    if REFERENCE in failures:
        raise InputError(f"{workspace.folder}: the reference failed: {failures[REFERENCE]}")

    trainings: dict[str, dict[Variant, Trained]] = {}
    for (name, variant), job in jobs.items():
        if name not in failures:  # with a seed missing, the rest would be a favourable sample
            trainings.setdefault(name, {})[variant] = part.read(job.output)
    return Finished(trainings, failures)


def _is_by_name(job: Job) -> bool:
    return isinstance(job.arguments["agent"], str)


def _run_here(job: Job) -> str | None:
    """Train a class or an instance that no other process can load. Return the cause of a failure."""
    cause = run_here(replace(job, arguments=copy.deepcopy(job.arguments)))
    return cause and f"{job.label}: {cause}"
