"""Running many jobs, in order, on local processes or on a Dask cluster."""

import queue
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass

from heursched_env.errors import InputError
from heursched_env.filesystem import exists_now
from heursched_env.jobs.job import Failure, Job, run_isolated
from heursched_env.jobs.processes import Launcher

Progress = Callable[[str, int, int], None]
Outcomes = Generator[tuple[Job, str | None], None, None]


@dataclass(frozen=True)
class Executor:
    """Where jobs run.

    Attributes:
        jobs: How many local processes run at once.
        cluster: The address of a Dask scheduler to use instead. Its workers must see the same files.
        progress: Called with the stage's name, the jobs that are over and their total.
    """

    jobs: int = 1
    cluster: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        """Refuse fewer than one process."""
        if self.jobs < 1:
            raise InputError(f"jobs must be at least 1, not {self.jobs}")

    def slots(self) -> int:
        """Return how many jobs run at once: `jobs`, or the threads that the cluster has now, and at least 1."""
        if self.cluster:
            from heursched_env.jobs.cluster import count_threads

            return max(1, count_threads(self.cluster))
        return self.jobs

    def run(
        self, stage: str, jobs: Sequence[Job], deadline: float | None = None, cutoff: float | None = None
    ) -> dict[Job, Failure]:
        """Run the jobs that are not finished yet, in order.

        Args:
            stage: The name that `progress` is given.
            jobs: What to run.
            deadline: The `time.monotonic()` after which no job is started.
            cutoff: The `time.monotonic()` at which running jobs are killed, too.

        Returns:
            The jobs that have no output, and why. `Failure.started` is false for those that ran out of time.
        """
        pending = [job for job in jobs if not exists_now(job.output)]
        report = self.progress or (lambda *_: None)
        report(stage, len(jobs) - len(pending), len(jobs))
        failures = {}
        if pending:
            with closing(self._outcomes(pending, deadline, cutoff)) as outcomes:
                for over, (job, cause) in enumerate(outcomes, len(jobs) - len(pending) + 1):
                    if cause is not None:
                        failures[job] = Failure(job.label, cause)
                    report(stage, over, len(jobs))
        return {job: failures[job] for job in jobs if job in failures}

    def _outcomes(self, jobs: list[Job], deadline: float | None, cutoff: float | None) -> Outcomes:
        if self.cluster:
            from heursched_env.jobs.cluster import on_cluster

            return on_cluster(self.cluster, jobs, deadline, cutoff)
        return _locally(self.jobs, jobs, deadline, cutoff)


def _locally(count: int, jobs: list[Job], deadline: float | None, cutoff: float | None) -> Outcomes:
    stop = threading.Event()
    idle: queue.SimpleQueue[Launcher] = queue.SimpleQueue()

    def run(job: Job) -> str | None:
        launcher = idle.get()
        try:
            return run_isolated(job, launcher, stop.is_set, deadline, cutoff)
        finally:
            idle.put(launcher)

    with ExitStack() as launchers, ThreadPoolExecutor(count) as pool:
        for _ in jobs[:count]:
            idle.put(launchers.enter_context(closing(Launcher())))
        try:
            futures = {pool.submit(run, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stop.set()
