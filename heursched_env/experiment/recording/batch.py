"""What both kinds of recording share: one job, and one Parquet file, per instance."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, file_name


def instance_jobs(function: str, instances: Iterable[Instance], terms: dict[str, Any], folder: Path) -> list[Job]:
    """Jobs that call `function` with an instance's path and name and with `terms`, and write into `folder`."""
    jobs = []
    for instance in instances:
        arguments = {"path": str(instance.path), "name": instance.name, **terms}
        jobs.append(Job(instance.name, function, arguments, folder / f"{file_name(instance.name)}.parquet"))
    return jobs
