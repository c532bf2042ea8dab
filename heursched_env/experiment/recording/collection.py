"""Recording in shadow mode: what each heuristic would find at the same points of a solve."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.recording import InstanceRecord, RecordSettings
from heursched_env.errors import InputError
from heursched_env.experiment.recording.batch import bind, instance_jobs, recorded_heuristics
from heursched_env.files import StrPath
from heursched_env.instances import find_instances
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, open_workspace


@dataclass(frozen=True)
class Collection:
    """The instances that were recorded, and those that could not be."""

    instances: list[InstanceRecord]
    failures: list[Failure]


def collect(
    instances: StrPath | Iterable[StrPath],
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
        terms = bind(workspace, settings.to_dict(), settings.heuristics, memory)
        return gather(record_jobs(workspace.admit(paths), settings, workspace.folder, **terms), executor or Executor())


def can_record() -> bool:
    """Whether this system can fork, as shadow mode does."""
    return hasattr(os, "fork")


def record_jobs(instances: Iterable[Instance], settings: RecordSettings, folder: Path, **terms: str) -> list[Job]:
    """One job per instance, which writes its recording into `folder`. `terms` are the job's `memory` and `keep_in`."""
    arguments = {"settings": settings.to_dict(), **terms}
    return instance_jobs("heursched_env.scip.recording.shadow:record", instances, arguments, folder)


def gather(jobs: list[Job], executor: Executor, **ends: float) -> Collection:
    """Run `record_jobs`, and read what they wrote. `ends` go to `Executor.run`."""
    failures = executor.run("record", jobs, **ends)
    recorded = [instance for job in jobs if job not in failures for instance in read_recording(job.output)]
    return Collection(recorded, list(failures.values()))
