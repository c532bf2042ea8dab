"""Running jobs on Dask distributed. A worker only starts and watches each job's own process."""

from collections.abc import Generator
from dataclasses import replace

from heursched_env.errors import InputError, describe
from heursched_env.jobs.job import Job, run_isolated

try:
    import distributed
except ImportError:
    raise InputError("--cluster needs Dask: install heursched with its extra `cluster`") from None

CONNECT_SECONDS = 10


def _task(job: Job) -> str | None:
    if not job.output.parent.is_dir():
        return f"the worker cannot see {job.output.parent}; a cluster needs a shared file system"
    worker = distributed.get_worker()
    key = worker.get_current_task()
    # Dask cannot stop a running task. It marks it cancelled when its client is gone, however that died.
    return run_isolated(job, lambda: getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled")


def on_cluster(address: str, jobs: list[Job]) -> Generator[tuple[Job, str | None], None, None]:
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    with client:
        futures = {
            client.submit(_task, replace(job, output=job.output.absolute()), pure=False, priority=-position): job
            for position, job in enumerate(jobs)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                cause = future.result()
            except distributed.KilledWorker:
                cause = "the workers that ran it were lost"
            except Exception as error:  # noqa: BLE001 - it costs this job alone
                cause = describe(error)
            yield futures[future], cause
