"""Running jobs on Dask distributed. A worker only starts and watches each job's own process."""

import contextlib
import time
from collections.abc import Generator
from dataclasses import replace

from heursched_env.errors import InputError, describe
from heursched_env.filesystem import exists_now
from heursched_env.jobs.job import STOPPED, Job, run_isolated
from heursched_env.jobs.processes import Launcher

try:
    import distributed
except ImportError:
    raise InputError("--cluster needs Dask: install heursched with its extra `cluster`") from None

CONNECT_SECONDS = 10
# NFS trusts what it knows of a folder for up to a minute, by default.
VISIBLE_WITHIN_SECONDS = 65.0
_GRACE_SECONDS = 1.0


def _task(job: Job, latest_start: float | None, latest_end: float | None) -> str | None:
    if not exists_now(job.output.parent):
        return f"the worker cannot see {job.output.parent}; a cluster needs a shared file system"
    worker = distributed.get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        # Dask cannot stop a running task. It marks it cancelled when its client is gone, however that died.
        return getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"

    ahead = time.monotonic() - time.time()
    with contextlib.closing(Launcher()) as launcher:
        return run_isolated(job, launcher, cancelled, _shifted(latest_start, ahead), _shifted(latest_end, ahead))


def _shifted(moment: float | None, seconds: float) -> float | None:
    return None if moment is None else moment + seconds


def _connect(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None


def count_threads(address: str) -> int:
    """Return how many threads the workers of the scheduler at `address` have together."""
    with _connect(address) as client:
        return sum(client.nthreads().values())


def on_cluster(
    address: str, jobs: list[Job], deadline: float | None = None, cutoff: float | None = None
) -> Generator[tuple[Job, str | None], None, None]:
    """Run jobs on the workers of the scheduler at `address`, and yield each as it ends, with its cause of failure.

    No job starts after `deadline`, and none runs past `cutoff`. Both are values of `time.monotonic()`.
    """
    # Machines share the time of day, but not their monotonic clocks.
    ahead = time.time() - time.monotonic()
    limits = (_shifted(deadline, ahead), _shifted(cutoff, ahead))
    with _connect(address) as client:
        # A worker that sees its job's folder knows that it shares the file system.
        for folder in {job.output.parent for job in jobs}:
            folder.mkdir(parents=True, exist_ok=True)
        waiting = {}
        for position, job in enumerate(jobs):
            portable = replace(job, output=job.output.absolute())
            waiting[client.submit(_task, portable, *limits, pure=False, priority=-position)] = job
        # Workers keep the cutoff themselves. This is for a cluster that has none left.
        patience = None if cutoff is None else max(0, cutoff - time.monotonic()) + _GRACE_SECONDS
        with contextlib.suppress(TimeoutError):
            for future in distributed.as_completed(list(waiting), loop=client.loop, timeout=patience):
                job = waiting.pop(future)
                yield job, _cause(future) or _wait_for_output(job, cutoff)
        for job in waiting.values():
            yield job, None if exists_now(job.output) else STOPPED


def _cause(future: distributed.Future) -> str | None:
    try:
        return future.result()
    except distributed.KilledWorker:
        return "the workers that ran it were lost"
    except Exception as error:  # noqa: BLE001 - it costs this job alone
        return describe(error)


def _wait_for_output(job: Job, cutoff: float | None) -> str | None:
    """Wait until this machine sees what a worker wrote. Return None, or why it does not."""
    give_up = time.monotonic() + VISIBLE_WITHIN_SECONDS
    while not exists_now(job.output):
        if cutoff is not None and time.monotonic() >= cutoff:
            return STOPPED
        if time.monotonic() >= give_up:
            return f"a worker wrote {job.output}, but this machine cannot see it; a cluster needs a shared file system"
        time.sleep(0.1)
    return None
