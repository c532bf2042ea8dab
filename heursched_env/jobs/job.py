"""A job, and running one in a fresh process."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

# Shadow mode forks, which is only safe without threads; and jobs that run side by side should not compete.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
_POLL_SECONDS = 0.2


@dataclass(frozen=True, eq=False)
class Job:
    """`function` ("module:name") is called as function(output, **arguments) and must write `output` atomically.

    So a job is finished exactly when its output exists.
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

    def __str__(self) -> str:
        return f"{self.label}: {self.cause}"


def run_isolated(job: Job, cancelled: Callable[[], bool]) -> str | None:
    """Run the job in a new process unless it is finished. Return None, or the cause of its failure."""
    # A worker on a cluster may still be busy with this job for a command that has been killed.
    lock = FileLock(job.output.parent / ".locks" / job.output.name)
    while not cancelled():
        try:
            with lock.acquire(timeout=_POLL_SECONDS):
                return None if job.output.exists() else _spawn(job, cancelled)
        except Timeout:
            continue
        except OSError as error:
            return f"{error.filename or job.output}: {error.strerror}"
    return "cancelled"


def _spawn(job: Job, cancelled: Callable[[], bool]) -> str | None:
    request = {"function": job.function, "arguments": job.arguments, "output": str(job.output.absolute())}
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as log:
        source.write(json.dumps(request).encode())
        source.seek(0)
        # In a session of its own, Ctrl-C does not reach the solver, which would take it for the end of the solve.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "heursched_env.jobs.worker", str(os.getpid())],
            stdin=source,
            stdout=subprocess.DEVNULL,
            stderr=log,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
            start_new_session=True,
        )
        try:
            while process.poll() is None and not cancelled():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        finally:
            if process.poll() is None:
                if hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.wait()
        if job.output.exists():
            return None
        if process.returncode < 0:
            return f"its process was ended by a signal ({signal.strsignal(-process.returncode)})"
        log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
        lines = log.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"its process ended with status {process.returncode} and no result"
