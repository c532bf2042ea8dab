"""What both kinds of recording share: one job and one Parquet file per instance, and perhaps a memory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from heursched_env import heuristics
from heursched_env.data.memory.store import Memory
from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, Workspace, file_name


def lend(memory: StrPath | None, names: Iterable[str], workspace: Workspace) -> dict[str, str]:
    """The terms that give jobs a snapshot of the memory, to which the folder is then bound.

    Raises:
        InputError: If there is none, and one of the heuristics with these names needs one.
    """
    if memory is None:
        if heuristics.reads_memory(*names):
            raise InputError("recall and blend need a memory; give one, or leave them out")
        return {}
    file = Memory.load(memory).snapshot(workspace.folder)
    workspace.pin({"memory": file.name})
    return {"memory": str(file)}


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
