"""Ranking agents of the closed-loop problem on held-out instances."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from heursched_env.bootstrap import bootstrap_ratio
from heursched_env.control.controller import Controller
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.env.controllers.outcomes import Outcomes, tabulate
from heursched_env.env.controllers.playing import play
from heursched_env.env.controllers.replay import Source, load_recordings
from heursched_env.errors import InputError
from heursched_env.files import StrPath, sha256, write_json
from heursched_env.heuristics import words
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import file_name, open_workspace
from heursched_env.training.controllers.task import DEFAULT_STEPS
from heursched_env.training.controllers.trainer import AGENTS, make_controller_agent, train_controller

FORMAT = 1
REFERENCE = "greedy"
EPISODES = 32


class Standing(TypedDict):
    """One agent's result on the test instances.

    Attributes:
        integral: The mean normalised primal integral, over instances and seeds.
        ratio: The mean, over instances, of the integral relative to the greedy schedule's; `interval` is its 95% one.
        controller: The file of the seed that did best on the validation instances, within the output folder.
    """

    agent: str
    integral: float
    ratio: float
    interval: list[float]
    controller: str


class ControllerBenchmark(TypedDict):
    """The standings, best first, and the trainings that failed."""

    format: int
    datasets: list[str]
    test_instances: int
    seeds: int
    steps: int
    standings: list[Standing]
    failures: list[str]


def benchmark_controllers(
    dataset: Source | Sequence[Source],
    out: StrPath,
    *,
    agents: str | Iterable[str] = tuple(AGENTS),
    seeds: int = 3,
    steps: int = DEFAULT_STEPS,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    executor: Executor | None = None,
) -> ControllerBenchmark:
    """Train each agent on the train split, pick its seed on the validation split, and rank on the test split.

    It writes `controllers.json` and each controller into `out`. The same call resumes, and trains again only what a
    changed recording, setting or agent's module has outdated.

    Args:
        dataset: A bundled recording's name, a file, a folder, a `Solves`, or a list of those.
        out: The output folder.
        agents: Names or `module:Class`. The greedy schedule is always among them, as the reference.
        seeds: How many times each agent is trained.
        steps: The budget of replay steps per training.
        settings: Per agent, arguments of its constructor.
        executor: Where the trainings run.

    Raises:
        InputError: For a bad agent or setting, a recording that lacks a split, or if the reference fails.
    """
    names = list(dict.fromkeys([REFERENCE, *words(agents)]))
    settings = settings or {}
    if seeds < 1 or steps < 1:
        raise InputError(f"seeds and steps must be at least 1, not {seeds} and {steps}")
    for name in settings.keys() - set(names):
        raise InputError(f"there are settings for {name!r}, which is not among the agents")
    sources = {name: _source_digest(make_controller_agent(name, settings.get(name))) for name in names}
    training = load_recordings(dataset, "train")
    validation = tabulate(load_recordings(dataset, "validation"))
    test = tabulate(load_recordings(dataset, "test"))

    with open_workspace(out, "benchmark of controllers") as workspace:
        files = [workspace.folder / "train" / f"{number}.parquet" for number in range(len(training))]
        for path, recording in zip(files, training, strict=True):
            write_solves(path, recording)
        data = list(map(sha256, files))

        def job_of(name: str, seed: int) -> Job:
            terms = {"agent": name, "seed": seed, "steps": steps, "settings": dict(settings.get(name, {}))}
            digest = hashlib.sha256(json.dumps([terms, data, sources[name]]).encode()).hexdigest()[:8]
            output = workspace.folder / "controllers" / f"{file_name(name, seed, digest)}.npz"
            paths = [str(path.absolute()) for path in files]
            return Job(f"{name}, seed {seed}", f"{__name__}:train_job", terms | {"files": paths}, output)

        jobs = {name: [job_of(name, seed) for seed in range(seeds)] for name in names}
        failures = (executor or Executor()).run("train", [job for own in jobs.values() for job in own])
        trained = {name: [job.output for job in own if job not in failures] for name, own in jobs.items()}
        if not trained[REFERENCE]:
            raise InputError(str(failures[jobs[REFERENCE][0]]))
        result = ControllerBenchmark(
            format=FORMAT,
            datasets=[item.name for item in training],
            test_instances=len(test.instances),
            seeds=seeds,
            steps=steps,
            standings=_standings({name: paths for name, paths in trained.items() if paths}, validation, test),
            failures=list(map(str, failures.values())),
        )
        write_json(workspace.folder / "controllers.json", result)
        return result


def train_job(output: Path, *, files: list[str], agent: str, seed: int, steps: int, settings: dict[str, Any]) -> None:
    """The job that trains one agent with one seed."""
    train_controller(files, agent, split="all", steps=steps, seed=seed, settings=settings).save(output)


def _source_digest(agent: object) -> str:
    path = inspect.getsourcefile(type(agent))
    return sha256(path) if path else ""


def _integrals(paths: list[Path], outcomes: Outcomes) -> np.ndarray:
    """Seeds × instances. Each seed of every agent meets the same random draws."""
    played = (play(outcomes, Controller.load(path), EPISODES, seed) for seed, path in enumerate(paths))
    return np.maximum([integrals.mean(axis=1) for integrals in played], 1e-12)


def _standings(trained: dict[str, list[Path]], validation: Outcomes, test: Outcomes) -> list[Standing]:
    integrals = {name: _integrals(paths, test) for name, paths in trained.items()}
    reference = integrals[REFERENCE].mean(axis=0)
    standings = []
    for name, paths in trained.items():
        chosen = paths[np.log(_integrals(paths, validation)).mean(axis=1).argmin()]
        relative = bootstrap_ratio(integrals[name] / reference, np.ones(len(reference)))
        standings.append(
            Standing(
                agent=name,
                integral=float(integrals[name].mean()),
                ratio=relative["ratio"],
                interval=relative["interval"],
                controller=f"{chosen.parent.name}/{chosen.name}",
            )
        )
    return sorted(standings, key=lambda standing: standing["ratio"])
