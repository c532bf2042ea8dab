"""The benchmark of both tracks: training every agent with each seed, in an output folder that can be resumed."""

import copy
import hashlib
import json
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from heursched_env.errors import InputError, describe
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Failure, Job
from heursched_env.jobs.workspace import Workspace, file_name
from heursched_env.results import read_result
from heursched_env.training.entrants import Entrant
from heursched_env.training.leaderboard import REFERENCE, Variant
from heursched_env.training.origin import named_files

TRAININGS = "trainings"
MARGINS = "margins"
BUILT_IN = "heursched_agents."

Trained = TypeVar("Trained")


def check_budget(seeds: int, steps: int) -> None:
    """Refuse a benchmark in which nothing would train."""
    if seeds < 1 or steps < 1:
        raise InputError(f"seeds and steps must be at least 1, not {seeds} and {steps}")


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


@dataclass(frozen=True)
class Runs(ABC, Generic[Trained]):
    """The trainings of one benchmark. A track's subclass says what a job is given, and reads what it wrote.

    Attributes:
        workspace: The output folder.
        seeds: How many seeds an agent gets, unless it is deterministic.
        margins: The margins above 0.
        function: That of the jobs. It takes `agent`, `seed`, `settings` and the track's `arguments`.
    """

    workspace: Workspace
    seeds: int
    margins: Sequence[float]
    function: ClassVar[str]

    @property
    def part(self) -> str:
        """Where several `Runs` share an output folder, the subfolder of these."""
        return ""

    @abstractmethod
    def origin(self, entrant: Entrant) -> str:
        """Hash what makes the results of an agent that has a name. When it changes, they are made again."""

    @abstractmethod
    def arguments(self, entrant: Entrant, variant: Variant) -> dict[str, Any]:
        """Return the data and the terms of one job, as JSON."""

    @abstractmethod
    def read(self, output: Path) -> Trained:
        """Return what a job wrote."""

    def is_whole(self, output: Path) -> bool:
        """Return whether the files that a job's output refers to are still there."""
        return True

    def train(
        self, entrants: list[Entrant], executor: Executor | None
    ) -> tuple[dict[str, dict[Variant, Trained]], dict[str, str]]:
        """Train what is missing. Return the trainings by agent, and the first failure of each agent that has one.

        Raises:
            InputError: The reference failed, or the folder holds results that an agent made with other settings.
        """
        return train_together([self], entrants, executor)[0]

    def _jobs(self, entrants: list[Entrant]) -> dict[tuple[str, Variant], Job]:
        for entrant in entrants:
            self._admit(entrant)
        return {
            (entrant.name, Variant(seed, margin)): self._job(entrant, Variant(seed, margin))
            for entrant in entrants
            for margin in (0.0, *self.margins)
            for seed in range(1 if entrant.deterministic else self.seeds)
        }

    def _gather(
        self, jobs: dict[tuple[str, Variant], Job], causes: Mapping[Job, Failure]
    ) -> tuple[dict[str, dict[Variant, Trained]], dict[str, str]]:
        failures: dict[str, str] = {}
        for (name, _), job in jobs.items():
            if cause := causes.get(job) if _is_by_name(job) else _run_here(job):
                failures.setdefault(name, str(cause))
        if REFERENCE in failures:
            raise InputError(f"{self.workspace.folder}: the reference failed: {failures[REFERENCE]}")

        trainings: dict[str, dict[Variant, Trained]] = {}
        for (name, variant), job in jobs.items():
            if name not in failures:  # with a seed missing, the rest would be a favourable sample
                trainings.setdefault(name, {})[variant] = self.read(job.output)
        return trainings, failures

    def _admit(self, entrant: Entrant) -> None:
        """Bind the folder to the agent, and set aside the results of an earlier version of it."""
        finished = self._finished(entrant.name)
        settings = {f"agent {entrant.name}": entrant.settings}
        key = f"origin {entrant.name} {self.part}".strip()
        is_built_in = entrant.module.startswith(BUILT_IN)
        # Nothing can tell whether a class or an instance has changed.
        current = (BUILT_IN if is_built_in else "") + self.origin(entrant) if entrant.module else None
        former = self.workspace.pinned.get(key, current)
        # Release 0.2.0 wrote no prefix. Its built-in agents lay in other files, but learned what today's do.
        if is_built_in and former and not former.startswith(BUILT_IN) and not named_files(entrant.inputs):
            former = current
        if current is None or former != current:
            self.workspace.set_aside(*finished)
        elif finished:
            self.workspace.pin(settings)
        self.workspace.repin(settings | {key: current})

    def _finished(self, name: str) -> list[Path]:
        """The agent's results in the folder, whichever seeds and margins were asked for then."""
        folder = self.workspace.folder
        own = folder / self.part
        paths = [*own.glob(f"{TRAININGS}/*-*-*.json"), *own.glob(f"{MARGINS}/*/*-*-*.json")]
        return [path.relative_to(folder) for path in paths if path.stem == file_name(name, path.stem.split("-")[-2])]

    def _job(self, entrant: Entrant, variant: Variant) -> Job:
        seed, margin = variant
        label = ", ".join(filter(None, [entrant.name, self.part, f"seed {seed}"]))
        folder = self.workspace.folder / self.part / TRAININGS
        if margin:
            label += f", margin {margin:g}"
            folder = self.workspace.folder / self.part / MARGINS / str(margin)
        arguments = {"agent": entrant.source, "seed": seed, "settings": entrant.settings_for(seed, margin, self.part)}
        output = folder / f"{file_name(entrant.name, seed)}.json"
        if output.exists() and not self.is_whole(output):
            self.workspace.set_aside(output.relative_to(self.workspace.folder))
        return Job(label, self.function, arguments | self.arguments(entrant, variant), output)


def train_together(
    parts: Sequence[Runs[Trained]], entrants: list[Entrant], executor: Executor | None
) -> list[tuple[dict[str, dict[Variant, Trained]], dict[str, str]]]:
    """`Runs.train` for each of the parts, with the jobs of all in one queue."""
    jobs = [part._jobs(entrants) for part in parts]
    by_name = [job for own in jobs for job in own.values() if _is_by_name(job)]
    causes = (executor or Executor()).run("train", by_name) if by_name else {}
    return [part._gather(own, causes) for part, own in zip(parts, jobs, strict=True)]


def _is_by_name(job: Job) -> bool:
    return isinstance(job.arguments["agent"], str)


def _run_here(job: Job) -> str | None:
    """Train a class or an instance that no other process can load. Return the cause of a failure."""
    try:
        pkgutil.resolve_name(job.function)(job.output, **copy.deepcopy(job.arguments))
    except Exception as error:  # noqa: BLE001 - it costs its own row, as it would in a process of its own
        return f"{job.label}: {describe(error)}"
    return None
