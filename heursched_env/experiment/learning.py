"""Getting candidate schedules from agents."""

from collections.abc import Iterable
from pathlib import Path

from heursched_env.experiment.config import Offline
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import file_name
from heursched_env.schedule import Schedule
from heursched_env.training import Training, benchmark
from heursched_env.training.schedules.judge import ranked
from heursched_env.training.schedules.trainer import JOB

Learned = tuple[dict[str, Schedule], list[str]]


def learn_on_splits(source: str, offline: Offline, folder: Path, executor: Executor) -> Learned:
    """Benchmark the agents. Return their distinct schedules, the best on the validation split first, and failures."""
    result = benchmark(source, folder, executor=executor, **offline.model_dump())
    rows = ranked(result["rows"], "validation", offline.alpha)
    schedules = _distinct((row["name"], Schedule.from_dict(row["schedule"])) for row in rows)
    return schedules, list(result["failures"].values())


def learn_on_all(source: str, offline: Offline, folder: Path, executor: Executor, **ends: float) -> Learned:
    """Train each agent once on all of a dataset. Return their distinct schedules, and failures.

    `ends` go to `Executor.run`.
    """
    data = {"source": str(Path(source).resolve()), **offline.model_dump(include={"rule", "tolerance", "heuristics"})}
    problem = offline.model_dump(include={"alpha", "steps", "max_length"})
    jobs = {}
    for agent in offline.agents:
        settings = offline.settings.get(agent, {})
        arguments = {"data": data, "problem": problem, "agent": agent, "seed": 0, "settings": settings}
        output = folder / f"{file_name(agent, problem, settings)}.json"
        jobs[agent] = Job(agent, JOB, arguments, output)
    failures = executor.run("train", list(jobs.values()), **ends)
    trained = ((agent, Training.load(job.output).schedule) for agent, job in jobs.items() if job not in failures)
    return _distinct(trained), [str(failure) for failure in failures.values() if failure.started]


def _distinct(named: Iterable[tuple[str, Schedule]]) -> dict[str, Schedule]:
    schedules: dict[str, Schedule] = {}
    for name, schedule in named:
        if schedule not in schedules.values():
            schedules[name] = schedule
    return schedules
