"""A job, and running one in a fresh process."""

import pkgutil
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError, describe
from heursched_env.filesystem import exists_now, try_lock
from heursched_env.jobs.processes import POLL_SECONDS, Launcher

NOT_STARTED = "not started before the deadline"
STOPPED = "stopped because the time was up"


@dataclass(frozen=True, eq=False)
class Job:
    """One call that runs in a process of its own. It is finished exactly when its output exists.

    Attributes:
        label: What a failure calls the job.
        function: "module:name". It is called as function(output, **arguments), and must write `output` atomically.
            If the module has a function `warm_up`, that is first called with the arguments, to load what later jobs
            can share.
        arguments: Values that JSON can hold.
        output: The file that the job makes.
    """

    label: str
    function: str
    arguments: dict[str, Any]
    output: Path


@dataclass(frozen=True)
class Failure:
    """A job that did not finish, and why."""

    label: str
    cause: str

    @property
    def started(self) -> bool:
        """False if the job has not had its turn: the deadline kept it back, or the cutoff stopped it."""
        return self.cause not in (NOT_STARTED, STOPPED)

    def __str__(self) -> str:
        """Return the label and the cause, as one line."""
        return f"{self.label}: {self.cause}"


def run_isolated(
    job: Job, launcher: Launcher, cancelled: Callable[[], bool], deadline: float | None, cutoff: float | None
) -> str | None:
    """Run the job in a new process unless it is finished, and return None or the cause of its failure.

    It does not start after `deadline`. It is killed at `cutoff`, or once `cancelled` returns true.
    """

    def must_stop() -> bool:
        return cancelled() or _has_passed(cutoff)

    while not cancelled():
        if _has_passed(deadline) or _has_passed(cutoff):
            return None if exists_now(job.output) else NOT_STARTED
        try:
            job.output.parent.mkdir(parents=True, exist_ok=True)
            # A worker on a cluster may still be busy with this job for a command that has been killed.
            with try_lock(job.output.parent / ".locks" / job.output.name) as is_ours:
                if is_ours:
                    return None if exists_now(job.output) else _spawn(job, must_stop, launcher)
        except OSError as error:
            return f"{error.filename or job.output}: {error.strerror}"
        except InputError as error:
            return str(error)
        time.sleep(POLL_SECONDS)
    return "cancelled"


def _has_passed(moment: float | None) -> bool:
    return moment is not None and time.monotonic() >= moment


def _spawn(job: Job, cancelled: Callable[[], bool], launcher: Launcher) -> str | None:
    request = {"function": job.function, "arguments": job.arguments, "output": str(job.output.absolute())}
    status, last_line = launcher.run(request, cancelled)
    if job.output.exists():
        return None
    if status is None:
        return STOPPED
    if status < 0:
        return f"its process was ended by a signal ({signal.strsignal(-status)})"
    return last_line or f"its process ended with status {status} and no result"


def run_here(job: Job) -> str | None:
    """Run a job whose arguments no other process can be given. Return the cause of a failure."""
    try:
        pkgutil.resolve_name(job.function)(job.output, **job.arguments)
    except Exception as error:  # noqa: BLE001 - it costs its own result, as it would in a process of its own
        return describe(error)
    return None
