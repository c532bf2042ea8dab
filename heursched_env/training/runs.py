"""Training every agent of a benchmark with each seed and margin, in an output folder that can be resumed."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from heursched_env.data.formats.snapshot import write_snapshot
from heursched_env.errors import describe
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Workspace, file_name
from heursched_env.training.entrants import Entrant
from heursched_env.training.origin import origin
from heursched_env.training.registry import target_of
from heursched_env.training.schedules.task import Problem
from heursched_env.training.trainer import Training, train

TRAININGS = "trainings"
MARGINS = "margins"
SNAPSHOT = "train-split.npz"


class Variant(NamedTuple):
    """One way to train an agent: with this seed, for a coverage of alpha plus this margin."""

    seed: int
    margin: float = 0.0


@dataclass(frozen=True)
class Runs:
    """The trainings of one benchmark.

    Attributes:
        workspace: The output folder.
        problem: The train split and the terms, before any margin.
        seeds: How many seeds an agent gets, unless it is deterministic.
        margins: The margins above 0.
    """

    workspace: Workspace
    problem: Problem
    seeds: int
    margins: list[float]

    def admit(self, entrant: Entrant) -> None:
        """Bind the folder to the agent, and set aside the results of an earlier version of it.

        Raises:
            InputError: The folder holds results that the agent made with other settings.
        """
        finished = self._finished(entrant.name)
        settings = {f"agent {entrant.name}": entrant.settings}
        if isinstance(entrant.source, str):
            inputs = [value for key, value in entrant.settings.items() if key not in entrant.outputs]
            current = origin(target_of(entrant.source).partition(":")[0], inputs, self.problem.dataset)
        else:
            current = None  # nothing can tell whether an object has changed
        made_by = {f"origin {entrant.name}": current}
        if current is None or self.workspace.changed(made_by):
            self.workspace.set_aside(*(path.relative_to(self.workspace.folder) for path in finished))
        elif finished:
            self.workspace.pin(settings)
        self.workspace.repin(settings | made_by)

    def _finished(self, name: str) -> list[Path]:
        """The agent's results in the folder, whichever seeds and margins were asked for then."""
        folder = self.workspace.folder
        paths = [*folder.glob(f"{TRAININGS}/*-*-*.json"), *folder.glob(f"{MARGINS}/*/*-*-*.json")]
        return [path for path in paths if path.stem == file_name(name, path.stem.split("-")[-2])]

    def train(
        self, entrants: list[Entrant], executor: Executor
    ) -> tuple[dict[str, dict[Variant, Training]], dict[str, str]]:
        """Train what is missing. Return the trainings by agent, and the first failure of each agent that has one."""
        write_snapshot(self.workspace.folder / SNAPSHOT, self.problem.dataset)
        jobs = {
            (entrant.name, variant): self._job(entrant, variant)
            for entrant in entrants
            for variant in self._variants(entrant)
        }
        by_name = [job for job in jobs.values() if isinstance(job.arguments["agent"], str)]
        causes = {job: str(failure) for job, failure in executor.run("train", by_name).items()}
        failures: dict[str, str] = {}
        for (name, _), job in jobs.items():
            cause = causes.get(job) if job in by_name else self._train_here(job)
            if cause is not None:
                failures.setdefault(name, cause)

        trainings: dict[str, dict[Variant, Training]] = {}
        for (name, variant), job in jobs.items():
            if name not in failures:  # with a seed missing, the rest would be a favourable sample
                trainings.setdefault(name, {})[variant] = Training.load(job.output)
        return trainings, failures

    def _variants(self, entrant: Entrant) -> list[Variant]:
        seeds = range(1 if entrant.deterministic else self.seeds)
        return [Variant(seed, margin) for margin in (0.0, *self.margins) for seed in seeds]

    def _job(self, entrant: Entrant, variant: Variant) -> Job:
        seed, margin = variant
        label = f"{entrant.name}, seed {seed}"
        folder = self.workspace.folder / TRAININGS
        alpha = self.problem.alpha
        if margin:
            label += f", margin {margin:g}"
            folder = self.workspace.folder / MARGINS / str(margin)
            alpha = min(1.0, round(alpha + margin, 12))
        folder.mkdir(parents=True, exist_ok=True)
        arguments: dict[str, Any] = {
            "data": {"snapshot": str((self.workspace.folder / SNAPSHOT).resolve())},
            "problem": {"alpha": alpha, "steps": self.problem.steps, "max_length": self.problem.max_length},
            "agent": entrant.source,
            "seed": seed,
            "settings": entrant.settings_for(seed, margin),
        }
        output = folder / f"{file_name(entrant.name, seed)}.json"
        return Job(label, "heursched_env.training.trainer:train_job", arguments, output)

    def _train_here(self, job: Job) -> str | None:
        """Train a class or an instance that no other process can load. Return the cause of a failure."""
        given = job.arguments
        try:
            problem = Problem(self.problem.dataset, **given["problem"])
            train(problem, copy.deepcopy(given["agent"]), given["seed"], given["settings"]).save(job.output)
        except Exception as error:  # noqa: BLE001 - it costs its own row, as it would in a process of its own
            return f"{job.label}: {describe(error)}"
        return None
