"""Turning instances, settings and seeds into jobs, and their outputs into an evaluation."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from heursched_env import heuristics
from heursched_env.choosing.strategy import OPENING
from heursched_env.evaluation.documents import Evaluation, KnownValues, Run
from heursched_env.evaluation.metrics import measures
from heursched_env.evaluation.scoring import analyse
from heursched_env.evaluation.settings import Setting
from heursched_env.instances import groups
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, file_name
from heursched_env.results import FORMAT, versions

Solves = Mapping["Cell", dict[str, Any] | None]


class Cell(NamedTuple):
    """One solve to make: an instance, the name of a setting, and the solver's seed."""

    instance: Instance
    setting: str
    seed: int


def solve_file(folder: Path, instance: str, setting: str, seed: int) -> Path:
    """Where a solve's output lies in a folder of runs."""
    return folder / f"{file_name(instance)}-{file_name(setting, seed)}.json"


def solve_jobs(
    turns: Iterable[tuple[Instance, int]],
    settings: Sequence[Setting],
    time_limit: float,
    folder: Path,
    keep_in: Path | None = None,
) -> dict[Cell, Job]:
    """One job per setting for each (instance, seed), writing into `folder`.

    All settings run side by side, each first in turn, so that the machine's drift hits them alike. The best solutions
    are added to the memory `keep_in`.
    """
    folder.mkdir(parents=True, exist_ok=True)
    jobs = {}
    for turn, (instance, seed) in enumerate(turns):
        first = turn % len(settings)
        for setting in [*settings[first:], *settings[:first]]:
            function, own = _job_of(setting)
            arguments = {"path": str(instance.path), "seed": seed, "time_limit": time_limit, **own}
            if keep_in is not None:
                arguments["keep_in"] = str(keep_in.absolute())
            label = f"{instance.name}, {setting.name}, seed {seed}"
            output = solve_file(folder, instance.name, setting.name, seed)
            jobs[Cell(instance, setting.name, seed)] = Job(label, function, arguments, output)
    return jobs


def _job_of(setting: Setting) -> tuple[str, dict[str, Any]]:
    """The function that solves with a setting, and its own arguments."""
    if setting.solver == "cpsat":
        return "heursched_env.evaluation.cpsat:run", {"workers": setting.workers}
    if setting.solver in ("highs", "highs-warm"):
        own = {"memory": setting.memory, "workers": setting.workers, "parameters": setting.parameters}
        return "heursched_env.evaluation.highs:run", own
    return "heursched_env.scip.solving:run", {"setting": setting.to_dict()}


def as_runs(solves: Solves, settings: Sequence[Setting], time_limit: float) -> list[Run]:
    """The solves' measures. Those that need a reference mean nothing until `scoring.score` has seen them."""
    counted = {name for item in settings if item.schedule is not None for name in item.schedule.heuristics}
    counted |= {entry.heuristic for entry in OPENING if counted and any(item.memory for item in settings)}
    paths = list(dict.fromkeys(cell.instance.path for cell in solves))
    group_of = groups(paths)
    return [
        {
            "instance": cell.instance.name,
            "group": group_of[cell.instance.path],
            "setting": cell.setting,
            "seed": cell.seed,
            **measures(solve, None, time_limit, counted or heuristics.PAPER),
        }
        for cell, solve in solves.items()
    ]


def assemble(
    solves: Solves,
    settings: Sequence[Setting],
    schedules: Sequence[str],
    known: KnownValues,
    *,
    time_limit: float,
    failures: Sequence[str],
    paper_mode: bool = False,
) -> Evaluation:
    """The evaluation of finished solves, of which a failed one is None. `schedules` names the settings under test."""
    used = versions()
    for solver in ("scip", "highs", "cpsat"):
        key = f"{solver}_version"
        if found := sorted({solve[key] for solve in solves.values() if solve and key in solve}):
            used[solver] = ", ".join(found)
    names = [setting.name for setting in settings]
    return {
        "format": FORMAT,
        "time_limit": time_limit,
        "seeds": len({cell.seed for cell in solves}),
        "paper_mode": paper_mode,
        "versions": used,
        "schedules": list(schedules),
        "settings": {setting.name: setting.to_dict() for setting in settings},
        "paths": {cell.instance.name: str(cell.instance.path) for cell in solves},
        "failures": list(failures),
        **analyse(as_runs(solves, settings, time_limit), known, names, schedules, time_limit),
    }
