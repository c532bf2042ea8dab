"""What both kinds of recording share: one job and one Parquet file per instance, and perhaps a memory."""

from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from heursched_env import heuristics
from heursched_env.data.memory.store import Memory
from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, Workspace, file_name
from heursched_env.results import claim


def bind(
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
