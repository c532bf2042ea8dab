"""The process that runs jobs. It reads one request per line of stdin, and answers each with the job's exit status.

On Linux each job runs in a fork, so the next one finds its modules loaded and nothing else changed. Where a fork is
not safe, the job runs in this process, which then ends. The last line on stderr is the cause of a failure.
"""

import gc
import importlib
import json
import os
import pkgutil
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError, describe
from heursched_env.jobs.processes import ANSWER, die_with_parent


def _load(request: dict[str, Any]) -> None:
    """Import the job's module, and call its `warm_up`, if it has one, with the job's arguments."""
    gc.disable()  # imports leave little garbage, so looking for it only costs time
    try:
        module = importlib.import_module(request["function"].partition(":")[0])
        if hasattr(module, "warm_up"):
            module.warm_up(**request["arguments"])
    finally:
        gc.freeze()
        gc.enable()


def _run(request: dict[str, Any]) -> None:
    pkgutil.resolve_name(request["function"])(Path(request["output"]), **request["arguments"])


def _status_of(step: Callable[[dict[str, Any]], None], request: dict[str, Any]) -> int:
    try:
        step(request)
    except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 - whatever went wrong is this job's result
        if not isinstance(error, InputError | OSError):
            traceback.print_exc()
        print(describe(error), file=sys.stderr)
        return 1
    return 0


def _can_fork() -> bool:
    """Only Linux ends a fork with its parent, and a fork is safe only without threads, Python's or a library's."""
    return sys.platform == "linux" and len(list(Path("/proc/self/task").glob("*"))) == 1


def _take_over(descriptor: int) -> int:
    """Return a private copy of a standard stream, which a job then finds empty."""
    private = os.dup(descriptor)
    with Path(os.devnull).open("r+b") as nothing:
        os.dup2(nothing.fileno(), descriptor)
    return private


def main() -> int:
    """Run jobs until stdin ends, and return the exit status. The one argument is the parent's process id."""
    die_with_parent(int(sys.argv[1]))
    worker = os.getpid()
    with os.fdopen(_take_over(0), "rb") as requests, os.fdopen(_take_over(1), "wb", buffering=0) as answers:
        for request in map(json.loads, requests):
            if status := _status_of(_load, request):
                return status
            if not _can_fork():
                break
            if (child := os.fork()) == 0:
                die_with_parent(worker)
                break
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            answers.write(b"%s%d\n" % (ANSWER, status))
        else:
            return 0
    return _status_of(_run, request)


if __name__ == "__main__":
    exit_status = main()
    gc.freeze()  # or Python would free a solver's whole tree, piece by piece, just before the system does
    sys.exit(exit_status)
