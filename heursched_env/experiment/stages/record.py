"""Record: in shadow mode for schedules, or whole solves for controllers. An instance is one job and one file."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from heursched_env import heuristics
from heursched_env.data.actions import DEFAULT_HEURISTICS, actions_of
from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.formats.solves_file import load_solves, write_solves
from heursched_env.data.memory.store import Memory
from heursched_env.data.recording import InstanceRecord, RecordSettings
from heursched_env.data.solves import SPLITS, Solves
from heursched_env.errors import InputError, check_seed, unknown
from heursched_env.experiment.stages import Site
from heursched_env.files import StrPath
from heursched_env.instances import find_instances
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, Workspace, file_name, open_workspace
from heursched_env.results import claim

DATASET = "dataset.parquet"
SOLVES_FILE = "solves.parquet"
DEFAULT_BUDGET = 25.0
# Unless a horizon is given, the longest pass takes this share of the budget.
LONGEST_PASS = 0.4

Sources = StrPath | Iterable[StrPath]


@dataclass(frozen=True)
class Collection:
    """The instances that were recorded, and those that could not be."""

    instances: list[InstanceRecord]
    failures: list[Failure]


@dataclass(frozen=True)
class RecordedSolves:
    """The recording, and the instances that could not be recorded."""

    solves: Solves
    failures: list[Failure]


def shadow(site: Site, instances: Iterable[Instance], settings: RecordSettings) -> Collection:
    """Record what each heuristic would find at the same points of a solve."""
    terms = {"settings": settings.to_dict(), **site.memories}
    jobs = instance_jobs("heursched_env.scip.recording.shadow:record", instances, terms, site.folder)
    failures = site.run(jobs)
    recorded = [instance for job in jobs if job not in failures for instance in read_recording(job.output)]
    return Collection(recorded, list(failures.values()))


def explore(site: Site, instances: Iterable[Instance], terms: dict[str, Any]) -> tuple[dict[str, Path], list[Failure]]:
    """Record whole solves that try heuristics at random. Return the files by the instances' names, and failures."""
    jobs = instance_jobs("heursched_env.scip.recording.exploring:record", instances, terms | site.memories, site.folder)
    failures = site.run(jobs)
    return {job.label: job.output for job in jobs if job not in failures}, list(failures.values())


def collect(
    instances: Sources,
    out: StrPath,
    settings: RecordSettings | None = None,
    *,
    executor: Executor | None = None,
    memory: StrPath | None = None,
) -> Collection:
    """Record each instance in shadow mode into the folder `out`. The same call resumes an unfinished one.

    With a `memory`, its heuristics are recorded too. No instance gets its own solution from it.
    """
    if not can_record():
        raise InputError("recording needs os.fork, which this system lacks; record on Linux, macOS or WSL")
    settings = settings or RecordSettings()
    settings = replace(settings, heuristics=recorded_heuristics(settings.heuristics, memory))
    paths = find_instances(instances)
    with open_workspace(out, "collect") as workspace:
        lent = _bind(workspace, settings.to_dict(), settings.heuristics, memory)
        site = Site("record", workspace.folder, executor or Executor(), memories=lent)
        return shadow(site, workspace.admit(paths), settings)


def record_solves(
    instances: Sources | Mapping[str, Sources],
    out: StrPath,
    *,
    budget: float = DEFAULT_BUDGET,
    horizon: float | None = None,
    heuristics: str | Iterable[str] = DEFAULT_HEURISTICS,
    seed: int = 0,
    credit: str = "",
    executor: Executor | None = None,
    memory: StrPath | None = None,
) -> RecordedSolves:
    """Solve each instance several times with an exploring chooser, and write `out/solves.parquet`.

    The same call resumes an unfinished one, and a call with more instances records only the new ones.

    Args:
        instances: Files or folders, or a mapping from `train`, `validation` and `test` to those.
        out: The output folder, which is a recording that `load_solves` reads.
        budget: CPU seconds per instance, for all its passes together.
        horizon: CPU seconds of the longest pass, and of an episode of the replay. By default 40% of the budget.
        heuristics: The heuristics and classes that become the actions.
        seed: The seed of SCIP and of the chooser.
        credit: Whose instances these are. It is stored in the recording.
        executor: Where the jobs run.
        memory: A memory, whose heuristics then are actions too. No instance gets its own solution from it.

    Raises:
        InputError: For a bad setting, a folder that was made with other settings, or if every instance fails.
    """
    horizon = LONGEST_PASS * budget if horizon is None else horizon
    if not 0 < horizon <= budget < math.inf:
        raise InputError(f"the horizon must be positive and at most the budget, not {horizon} and {budget}")
    check_seed(seed)
    names = recorded_heuristics(heuristics, memory)
    actions = actions_of(names)
    splits = _splits(instances)
    terms = {"actions": actions, "budget": budget, "horizon": horizon, "seed": seed}
    with open_workspace(out, "record-solves") as workspace:
        lent = _bind(workspace, terms, names, memory, SOLVES_FILE)
        named = workspace.admit(list(splits))
        site = Site("record", workspace.folder / "passes", executor or Executor(), memories=lent)
        files, failures = explore(site, named, terms)
        if not files:
            raise InputError("; ".join(failure.cause for failure in failures[:3]))
        split_of = {item.name: splits[item.path] for item in named}
        recorded = tuple(replace(load_solves(file).instances[0], split=split_of[name]) for name, file in files.items())
        solves = Solves(recorded, actions, horizon, credit, str(out))
        write_solves(workspace.folder / SOLVES_FILE, solves)
        return RecordedSolves(solves, failures)


def can_record() -> bool:
    """Whether this system can fork, as shadow mode does."""
    return hasattr(os, "fork")


def recorded_heuristics(choice: str | Iterable[str], memory: StrPath | None) -> tuple[str, ...]:
    """The chosen heuristics. With a memory they include those that read it, unless some of those are chosen."""
    names = heuristics.select(choice)
    return names if memory is None or heuristics.reads_memory(*names) else heuristics.select([*names, "memory"])


def instance_jobs(function: str, instances: Iterable[Instance], terms: dict[str, Any], folder: Path) -> list[Job]:
    """Jobs that call `function` with an instance's path and name and with `terms`, and write into `folder`."""
    jobs = []
    for instance in instances:
        arguments = {"path": str(instance.path), "name": instance.name, **terms}
        jobs.append(Job(instance.name, function, arguments, folder / f"{file_name(instance.name)}.parquet"))
    return jobs


def _bind(
    workspace: Workspace, terms: dict[str, Any], names: Iterable[str], memory: StrPath | None, *outputs: str
) -> dict[str, str]:
    """Bind the folder to the terms of a recording, and return the arguments that give its jobs the memory.

    Raises:
        InputError: If the folder has other terms, or one of the heuristics with these names lacks a memory.
    """
    if memory is None and heuristics.reads_memory(*names):
        raise InputError("recall and blend need a memory; give one, or leave them out")
    loaded = None if memory is None else Memory.load(memory)
    terms = {**terms, "pyscipopt": version("pyscipopt")}
    # A recording compares no solves, so it may go on from another release. But what a memory withholds may differ.
    if not workspace.pinned or workspace.changed(terms) or loaded is not None:
        terms |= claim(workspace.folder, workspace.pinned, *outputs)
    workspace.pin(terms)
    if loaded is None:
        return {}
    file = loaded.snapshot(workspace.folder)
    workspace.pin({"memory": file.name})
    return {"memory": str(file)}


def _splits(instances: Sources | Mapping[str, Sources]) -> dict[Path, str]:
    if not isinstance(instances, Mapping):
        return dict.fromkeys(find_instances(instances), "")
    splits: dict[Path, str] = {}
    for split, sources in instances.items():
        if split not in SPLITS:
            raise InputError(unknown("split", split, SPLITS))
        for path in find_instances(sources):
            if splits.setdefault(path, split) != split:
                raise InputError(f"{path}: is in both {splits[path]} and {split}")
    return splits
