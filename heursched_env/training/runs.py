"""The one benchmark: it trains every agent with each seed, in an output folder that can be resumed.

A `Track` tells it what to train on, and how to rank what was learned.
"""

import copy
import hashlib
import json
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypedDict, TypeVar

from heursched_env.errors import InputError, describe
from heursched_env.files import StrPath, write_json
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Failure, Job
from heursched_env.jobs.workspace import Workspace, file_name, open_workspace
from heursched_env.results import claim, read_result, versions
from heursched_env.training.entrants import Entrant, digests
from heursched_env.training.leaderboard import REFERENCE, Variant

TRAININGS = "trainings"
MARGINS = "margins"

Trained = TypeVar("Trained")
Document = TypeVar("Document")
Jobs = dict[tuple[str, Variant], Job]


@dataclass(frozen=True)
class Part:
    """Trainings on the same data. A benchmark on one dataset has one part, and the suite has one per family.

    Attributes:
        inputs: What its results depend on besides the agent, as JSON. When that changes, they are made again.
        arguments: Gives the data and the terms of one job, as JSON.
        folder: Its place within the output folder.
        margins: The margins above 0.
    """

    inputs: list[Any]
    arguments: Callable[[Entrant, Variant], dict[str, Any]]
    folder: str = ""
    margins: Sequence[float] = ()


@dataclass(frozen=True)
class Finished(Generic[Trained]):
    """A part's trainings by agent, and the first failure of each agent that has one, and so has no trainings."""

    part: Part
    trainings: dict[str, dict[Variant, Trained]]
    failures: dict[str, str]


class Terms(TypedDict):
    """What the result of every benchmark says about how it was made."""

    seeds: int
    steps: int
    settings: dict[str, dict[str, Any]]
    versions: dict[str, str]


class Track(ABC, Generic[Trained, Document]):
    """What differs between benchmarks.

    Attributes:
        kind: What the output folder's manifest calls the benchmark.
        result_file: The name of the result within that folder.
        other_files: What else `judge` writes there.
        job: The function that trains once. It takes `agent`, `seed`, `settings` and a part's `arguments`.
        pins_settings: Whether other settings for a trained agent are refused. If not, it trains again.
        steps: The budget of env steps per training.
    """

    kind: ClassVar[str]
    result_file: ClassVar[str]
    other_files: ClassVar[tuple[str, ...]] = ()
    job: ClassVar[str]
    pins_settings: ClassVar[bool] = False
    steps: int

    @abstractmethod
    def prepare(self, workspace: Workspace) -> list[Part]:
        """Bind the folder to the track's terms, and put there the data that the jobs need."""

    @abstractmethod
    def read(self, output: Path) -> Trained:
        """Return what a job wrote."""

    @abstractmethod
    def judge(self, finished: list[Finished[Trained]], terms: Terms, folder: Path) -> Document:
        """Rank the agents, and return the result."""

    def is_whole(self, output: Path) -> bool:
        """Return whether the files that a job's output refers to are still there."""
        return True


def run_benchmark(
    track: Track[Trained, Document], out: StrPath, entrants: list[Entrant], seeds: int, executor: Executor | None
) -> Document:
    """Train what is missing in the folder `out`, rank the agents, and write the result there.

    Raises:
        InputError: The budget is empty, the reference failed, or the folder holds results that cannot be resumed.
    """
    if seeds < 1 or track.steps < 1:
        raise InputError(f"seeds and steps must be at least 1, not {seeds} and {track.steps}")
    with open_workspace(out, track.kind) as workspace:
        workspace.pin(claim(workspace.folder, workspace.pinned, track.result_file, *track.other_files))
        plan = [(part, _jobs(workspace, track, part, entrants, seeds)) for part in track.prepare(workspace)]
        by_name = [job for _, jobs in plan for job in jobs.values() if _is_by_name(job)]
        causes = (executor or Executor()).run("train", by_name) if by_name else {}
        finished = [_gather(workspace, track, part, jobs, causes) for part, jobs in plan]
        settings = {entrant.name: entrant.settings for entrant in entrants if entrant.settings}
        terms = Terms(seeds=seeds, steps=track.steps, settings=settings, versions=versions())
        result = track.judge(finished, terms, workspace.folder)
        write_json(workspace.folder / track.result_file, result)
    return result


def digest(values: list[Any]) -> str:
    """Hash values that JSON can hold."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def floored(costs: Iterable[float]) -> list[float]:
    """Costs of which ratios are finite."""
    return [max(cost, 1e-12) for cost in costs]


def read_fields(output: Path, fields: Sequence[str]) -> list[Any]:
    """These values of what a job wrote."""
    stored = read_result(output)
    if not stored.keys() >= set(fields):
        raise InputError(f"{output}: the training result is damaged")
    return [stored[field] for field in fields]


def _jobs(workspace: Workspace, track: Track[Any, Any], part: Part, entrants: list[Entrant], seeds: int) -> Jobs:
    for entrant in entrants:
        _admit(workspace, track, part, entrant)
    return {
        (entrant.name, Variant(seed, margin)): _job(workspace, track, part, entrant, Variant(seed, margin))
        for entrant in entrants
        for margin in (0.0, *part.margins)
        for seed in range(1 if entrant.deterministic else seeds)
    }


def _admit(workspace: Workspace, track: Track[Any, Any], part: Part, entrant: Entrant) -> None:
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
        origin = digest([part.inputs, code, {} if track.pins_settings else entrant.settings])
    if origin is None or origin != workspace.pinned.get(key):
        workspace.set_aside(*(path.relative_to(workspace.folder) for path in own))
    elif own:
        workspace.pin(settings)
    workspace.repin(settings | {key: origin})


def _job(workspace: Workspace, track: Track[Any, Any], part: Part, entrant: Entrant, variant: Variant) -> Job:
    seed, margin = variant
    label = ", ".join(filter(None, [entrant.name, part.folder, f"seed {seed}"]))
    folder = workspace.folder / part.folder / TRAININGS
    if margin:
        label += f", margin {margin:g}"
        folder = workspace.folder / part.folder / MARGINS / str(margin)
    arguments = {"agent": entrant.source, "seed": seed, "settings": entrant.settings_for(seed, margin, part.folder)}
    output = folder / f"{file_name(entrant.name, seed)}.json"
    if output.exists() and not track.is_whole(output):
        workspace.set_aside(output.relative_to(workspace.folder))
    return Job(label, track.job, arguments | part.arguments(entrant, variant), output)


def _gather(
    workspace: Workspace, track: Track[Trained, Any], part: Part, jobs: Jobs, causes: Mapping[Job, Failure]
) -> Finished[Trained]:
    failures: dict[str, str] = {}
    for (name, _), job in jobs.items():
        if cause := causes.get(job) if _is_by_name(job) else _run_here(job):
            failures.setdefault(name, str(cause))
    if REFERENCE in failures:
        raise InputError(f"{workspace.folder}: the reference failed: {failures[REFERENCE]}")

    trainings: dict[str, dict[Variant, Trained]] = {}
    for (name, variant), job in jobs.items():
        if name not in failures:  # with a seed missing, the rest would be a favourable sample
            trainings.setdefault(name, {})[variant] = track.read(job.output)
    return Finished(part, trainings, failures)


def _is_by_name(job: Job) -> bool:
    return isinstance(job.arguments["agent"], str)


def _run_here(job: Job) -> str | None:
    """Train a class or an instance that no other process can load. Return the cause of a failure."""
    try:
        pkgutil.resolve_name(job.function)(job.output, **copy.deepcopy(job.arguments))
    except Exception as error:  # noqa: BLE001 - it costs its own row, as it would in a process of its own
        return f"{job.label}: {describe(error)}"
    return None
