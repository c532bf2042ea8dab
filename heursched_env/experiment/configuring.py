"""The paper's SMAC baseline: a search over the divers' order and limits, against the integral of live solves."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from heursched_env import heuristics
from heursched_env.control import Setting
from heursched_env.errors import InputError, check_positive, check_seed
from heursched_env.evaluation.comparison import beats
from heursched_env.evaluation.live import solve_jobs
from heursched_env.evaluation.scoring import measures
from heursched_env.files import StrPath, write_json
from heursched_env.instances import find_instances
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import Instance, open_workspace
from heursched_env.results import FORMAT, read_result
from heursched_env.schedule import Schedule

TRIALS = "trials.json"
# A diver's limit is 10 to a power in this range. Below 0 it does not run.
POWERS = (-1.0, 3.0)


class Trial(TypedDict):
    """One solve that SMAC3 has asked for. `integral` is None until it has ended, and `failure` is mostly empty."""

    values: dict[str, float]
    instance: str
    seed: int
    integral: float | None
    seconds: float
    failure: str


def live_smac(
    instances: Mapping[StrPath, float],
    out: StrPath,
    *,
    budget: float,
    time_limit: float,
    seed: int = 0,
    paper_mode: bool = False,
    executor: Executor | None = None,
) -> Schedule:
    """Let SMAC3 search for a schedule of divers, and write it to `out/schedule.json`. The same call resumes.

    Args:
        instances: The files to train on, each with its best known value. A better solution counts as equal to that.
        out: The output folder.
        budget: The seconds of all solves and of SMAC3's own work together, on however many cores.
        time_limit: Seconds per solve.
        seed: SMAC3's. Every solve has the solver's seed 0.
        paper_mode: Run each schedule as the paper does.
        executor: Where the solves run, as many at a time as it has slots.

    Raises:
        InputError: If SMAC3 is not installed, an instance is missing, or every solve fails.
    """
    from heursched_env.training.configurator import configurator

    check_positive("the budget", budget)
    check_positive("the time limit", time_limit)
    check_seed(seed)
    if not instances:
        raise InputError(f"{out}: SMAC3 has no instance with a known solution to train on")
    paths = [find_instances(path)[0] for path in instances]
    with open_workspace(out, "smac") as workspace:
        named = {item.name: item for item in workspace.admit(paths)}
        references = dict(zip(named, instances.values(), strict=True))
        workspace.pin({"best": references, "time_limit": time_limit, "seed": seed, "paper_mode": paper_mode})
        with configurator(_space(seed), seed, 2**31 - 1, instances=list(named)) as facade:
            search = _Search(facade, workspace.folder, named, references, time_limit, paper_mode)
            schedule = search.run(budget, executor or Executor())
        schedule = replace(schedule, provenance={**schedule.provenance, "seed": seed, "budget": budget})
        schedule.save(workspace.folder / "schedule.json")
    return schedule


def _space(seed: int) -> Any:
    """The default is every diver in SCIP's order, at the largest limit."""
    from heursched_env.training.configurator import ConfigSpace

    space = ConfigSpace.ConfigurationSpace(seed=seed)
    for position, name in enumerate(heuristics.DIVING):
        space.add(ConfigSpace.Float(f"{name} place", (0.0, 1.0), default=position / len(heuristics.DIVING)))
        space.add(ConfigSpace.Float(f"{name} limit", POWERS, default=POWERS[1]))
    return space


def _schedule(values: Mapping[str, float]) -> Schedule:
    order = sorted(heuristics.DIVING, key=lambda name: values[f"{name} place"])
    entries = [(name, round(10 ** values[f"{name} limit"])) for name in order if values[f"{name} limit"] >= 0]
    return Schedule(entries, replaces=heuristics.DIVING)


@dataclass
class _Search:
    """Trials are written down before they run. So a resumed search finishes them, and tells SMAC3 all that it has."""

    facade: Any
    folder: Path
    instances: dict[str, Instance]
    best: Mapping[str, float]
    time_limit: float
    paper_mode: bool

    def run(self, budget: float, executor: Executor) -> Schedule:
        file = self.folder / TRIALS
        trials = self._read(file) if file.exists() else []
        told = 0
        while True:
            self._solve(trials, executor)
            write_json(file, {"format": FORMAT, "trials": trials})
            for trial in trials[told:]:
                self._tell(trial)
            told = len(trials)
            if (left := budget - sum(trial["seconds"] for trial in trials)) <= 0:
                break
            trials += [self._ask() for _ in range(min(executor.slots(), math.ceil(left / self.time_limit)))]
            write_json(file, {"format": FORMAT, "trials": trials})
        if all(trial["failure"] for trial in trials):
            file.unlink()
            raise InputError(f"{self.folder}: every solve failed: {trials[0]['failure']}")
        counts = {"solves": len(trials), "failed": sum(bool(trial["failure"]) for trial in trials)}
        schedule = _schedule(self.facade.intensifier.get_incumbent())
        return replace(schedule, provenance={"agent": "live SMAC", **counts, "seconds": budget - left})

    def _read(self, file: Path) -> list[Trial]:
        stored = read_result(file).get("trials")
        if not isinstance(stored, list) or not all(map(self._is_trial, stored)):
            raise InputError(f"{file}: the trials are damaged, or of other instances")
        return stored

    def _is_trial(self, trial: Any) -> bool:
        space = self.facade.scenario.configspace
        try:
            return (
                trial.keys() == Trial.__required_keys__
                and trial["values"].keys() == space.keys()
                and all(space[name].lower <= value <= space[name].upper for name, value in trial["values"].items())
                and trial["instance"] in self.instances
                and type(trial["seed"]) is int
                and all(0 <= amount < math.inf for amount in (trial["integral"] or 0.0, trial["seconds"]))
            )
        except (AttributeError, TypeError):
            return False

    def _ask(self) -> Trial:
        began = time.process_time()
        asked = self.facade.ask()
        values = {name: float(value) for name, value in asked.config.items()}
        seconds = time.process_time() - began
        return Trial(
            values=values, instance=asked.instance, seed=asked.seed, integral=None, seconds=seconds, failure=""
        )

    def _tell(self, trial: Trial) -> None:
        from heursched_env.training.configurator import ConfigSpace, smac

        config = ConfigSpace.Configuration(self.facade.scenario.configspace, values=trial["values"])
        asked = smac.runhistory.TrialInfo(config, instance=trial["instance"], seed=trial["seed"])
        self.facade.tell(asked, smac.runhistory.TrialValue(cost=trial["integral"]), save=False)

    def _solve(self, trials: list[Trial], executor: Executor) -> None:
        """Finish the trials that are open. One that fails has found nothing in all its time."""
        jobs = {}
        for number, trial in enumerate(trials):
            if trial["integral"] is None:
                setting = Setting(f"trial {number}", schedule=_schedule(trial["values"]))
                settings = [setting.in_paper_mode() if self.paper_mode else setting]
                turn = (self.instances[trial["instance"]], 0)
                (jobs[number],) = solve_jobs([turn], settings, self.time_limit, self.folder / "runs").values()
        failures = executor.run("SMAC", list(jobs.values())) if jobs else {}
        for number, job in jobs.items():
            trial = trials[number]
            best = self.best[trial["instance"]]
            solve = None if job in failures else read_result(job.output)
            if solve is not None:
                found = solve["incumbents"]
                solve["incumbents"] = [
                    (at, best if beats(value, best, solve["sense"]) else value) for at, value in found
                ]
            measured = measures(solve, best, self.time_limit, ())
            trial["integral"] = measured["primal_integral"]
            trial["seconds"] += measured["seconds"]
            trial["failure"] = str(failures.get(job, ""))
