"""Train: candidate schedules from a dataset, and a controller from recorded solves."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np

from heursched_env import training
from heursched_env.control import Controller, Selector
from heursched_env.data.dataset import TauDataset
from heursched_env.data.suite import is_suite
from heursched_env.experiment.config import Offline
from heursched_env.experiment.stages import Site
from heursched_env.files import StrPath
from heursched_env.jobs import Failure
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import file_name
from heursched_env.report import write_report
from heursched_env.report.page import check_page
from heursched_env.schedule import Schedule
from heursched_env.training.schedules.judge import ranked
from heursched_env.training.schedules.trainer import JOB
from heursched_env.training.suite import benchmark_suite

Causes = dict[str, str]  # by the label of a job


def load_dataset(source: str, offline: Offline) -> TauDataset:
    """The dataset as the section `offline` asks for it."""
    return TauDataset.load(source, rule=offline.rule, tolerance=offline.tolerance, heuristics=offline.heuristics)


def schedules(site: Site, source: str, offline: Offline, *, validate: bool) -> tuple[dict[str, Schedule], Causes]:
    """Train the agents. Return their distinct schedules by name, and why trainings failed.

    With `validate`, a benchmark chooses each agent's seed and margin on the validation split, and puts the best first.
    Without, each agent learns once from all of the data, and only a race can judge it.
    """
    trained, failures = (_benchmarked if validate else _trained_once)(site, source, offline)
    distinct: dict[str, Schedule] = {}
    for name, schedule in trained:
        if schedule not in distinct.values():
            distinct[name] = schedule
    return distinct, failures


def _benchmarked(site: Site, source: str, offline: Offline) -> tuple[list[tuple[str, Schedule]], Causes]:
    result = training.benchmark(
        source, site.folder, executor=site.executor, **offline.model_dump(exclude={"per_instance"})
    )
    rows = ranked(result["rows"], "validation", offline.alpha)
    return [(row["name"], Schedule.from_dict(row["schedule"])) for row in rows], result["failures"]


def _trained_once(site: Site, source: str, offline: Offline) -> tuple[list[tuple[str, Schedule]], Causes]:
    data = {"source": str(Path(source).resolve()), **offline.model_dump(include={"rule", "tolerance", "heuristics"})}
    problem = offline.model_dump(include={"alpha", "steps", "max_length"})
    jobs = {}
    for agent in offline.agents:
        settings = offline.settings.get(agent, {})
        arguments = {"data": data, "problem": problem, "agent": agent, "seed": 0, "settings": settings}
        output = site.folder / f"{file_name(agent, problem, settings)}.json"
        jobs[agent] = Job(agent, JOB, arguments, output)
    failures = site.run(list(jobs.values()))
    trained = [(name, training.Training.load(job.output).schedule) for name, job in jobs.items() if job not in failures]
    return trained, {item.label: item.cause for item in failures.values() if item.started}


def selectors(site: Site, source: str, offline: Offline) -> tuple[dict[str, Selector], Causes]:
    """Train the agents per instance. Return each one's best seed on the validation split, the best agent first."""
    terms = offline.model_dump(include={"agents", "seeds", "steps", "settings"})
    dataset = source if is_suite(source) else Path(source)
    result = benchmark_suite(
        site.folder, datasets=dataset, track="schedules", shipped=False, executor=site.executor, **terms
    )
    (name,) = result["datasets"]
    best = {}
    for agent, own in result["costs"].items():
        means = np.log(own["validation"][name]).mean(axis=1)
        best[agent] = (means.min(), result["files"][agent][name][means.argmin()])
    order = sorted(best.keys() - {"control-all"}, key=best.__getitem__)  # that one learns nothing
    return {agent: Selector.load(site.folder / str(best[agent][1])) for agent in order}, result["failures"]


def controller(site: Site, files: list[str], steps: int) -> tuple[Controller | None, list[Failure]]:
    """Train PPO on recorded solves."""
    function = "heursched_env.training.controllers.trainer:controller_job"
    job = Job("ppo", function, {"files": files, "steps": steps}, site.folder / "ppo.npz")
    failures = site.run([job])
    return None if failures else Controller.load(job.output), list(failures.values())


def benchmark(
    dataset: TauDataset | StrPath, out: StrPath, *, report: bool = True, **options: Any
) -> training.Benchmark:
    """Run `training.benchmark`, which describes the arguments. With `report`, also write `out`/report.html."""
    if report:
        check_page(out)
    result = training.benchmark(dataset, out, **options)
    if report:
        write_report(out)
    return result


# So that `help` lists the options by name.
_PLAIN = inspect.signature(training.benchmark)
_REPORT = inspect.signature(benchmark).parameters["report"]
vars(benchmark)["__signature__"] = _PLAIN.replace(parameters=[*_PLAIN.parameters.values(), _REPORT])
