"""The live harness: instances × solver seeds × settings become jobs, and their outputs an evaluation."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from heursched_env import heuristics
from heursched_env.choosing.strategy import OPENING
from heursched_env.control import Strategy
from heursched_env.cores import check_workers
from heursched_env.data.memory.store import Memory
from heursched_env.errors import InputError
from heursched_env.evaluation.documents import Evaluation, KnownValues, Run
from heursched_env.evaluation.references import search_references, stated_references
from heursched_env.evaluation.scoring import MAIN_BASELINES, analyse, measures
from heursched_env.evaluation.settings import (
    Setting,
    Source,
    check,
    distinct,
    job_of,
    load_setting,
    pins,
    sharing_memory,
)
from heursched_env.files import StrPath, write_json
from heursched_env.heuristics import words
from heursched_env.instances import find_instances, groups
from heursched_env.instances.solu import read_known
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.job import Job, run_here
from heursched_env.jobs.workspace import Instance, file_name, open_workspace, pinned_otherwise
from heursched_env.results import EVALUATION, FORMAT, claim, read_result, versions

Solves = Mapping["Cell", dict[str, Any] | None]

RUNS = "runs"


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
            function, own = job_of(setting)
            arguments = {"path": str(instance.path), "seed": seed, "time_limit": time_limit, **own}
            if keep_in is not None:
                arguments["keep_in"] = str(keep_in.absolute())
            label = f"{instance.name}, {setting.name}, seed {seed}"
            output = solve_file(folder, instance.name, setting.name, seed)
            jobs[Cell(instance, setting.name, seed)] = Job(label, function, arguments, output)
    return jobs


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


def evaluate(
    instances: StrPath | Iterable[StrPath],
    schedules: Source | Iterable[Source],
    out: StrPath,
    *,
    baselines: Iterable[Setting | StrPath] = MAIN_BASELINES,
    time_limit: float = 20.0,
    seeds: int = 1,
    solu: StrPath | None = None,
    reference_time: float = 0.0,
    paper_mode: bool = False,
    executor: Executor | None = None,
    stage: str = "evaluate",
    memory: StrPath | None = None,
    workers: int = 1,
) -> Evaluation:
    """Solve every instance with each schedule and each baseline, and compare them in pairs.

    A repeated call resumes, and may add to what is run.

    Args:
        instances: Files, folders or lists of instances.
        schedules: What to test: anything that `attach` takes.
            One that cannot be stored, such as a `PolicyStrategy`, runs in this process, and again at every call.
        out: The output folder. The result is also written to evaluation.json in it.
        baselines: Names in `BASELINES`, `.set` files or settings.
        time_limit: Seconds per solve.
        seeds: How many solver seeds, counted from 0.
        solu: A `.solu` file with optimal or best known values.
        reference_time: Seconds per instance for a separate search for references, unless `solu` has its optimum.
        paper_mode: Run the schedules and the controls as the paper does.
        executor: Where the solves run; by default in one local process at a time.
        stage: The name under which progress is reported.
        memory: A memory for the schedules and the warm baselines. No instance gets its own solution from it.
        workers: The cores of each solve that has a schedule, and the threads of HiGHS and CP-SAT.

    Raises:
        InputError: For a bad argument, before anything is written, or if `out` was made with other settings
            or by another release.
    """
    if not 0 < time_limit < math.inf or seeds < 1:
        raise InputError(
            f"the time limit must be positive and finite, and seeds at least 1, not {time_limit} and {seeds}"
        )
    if not 0 <= reference_time < math.inf:
        raise InputError(f"the reference time must be finite and at least 0, not {reference_time}")
    tested = [load_setting(source) for source in _listed(schedules)]
    settings = sharing_memory(distinct(tested, _baselines(baselines)), len(tested), memory)
    if memory is not None and not any(setting.memory for setting in settings):
        raise InputError(f"{memory}: nothing would use this memory; give a schedule, or scip-warm or highs-warm")
    memories = {path: Memory.load(path) for path in {setting.memory for setting in settings} if path}
    executor = executor or Executor()
    check_workers(workers, 1 if executor.cluster else executor.jobs)
    settings = [setting.on(workers) for setting in settings]
    if paper_mode:
        settings = [setting.in_paper_mode() for setting in settings]
    if not settings:
        raise InputError("there is nothing to evaluate: give a schedule or a baseline")
    for setting in settings:
        check(setting)
    paths = find_instances(instances)
    entries = read_known(solu) if solu else {}
    if solu:
        stated_references(entries, solu, {str(path): path for path in paths})  # refuses a file of other instances

    with open_workspace(out, "evaluate") as workspace:
        workspace.pin(claim(workspace.folder, workspace.pinned, EVALUATION))
        snapshots = {path: str(item.snapshot(workspace.folder)) for path, item in memories.items()}
        settings = [replace(setting, memory=snapshots.get(setting.memory, "")) for setting in settings]
        workspace.pin({"time_limit": time_limit, "pyscipopt": versions()["pyscipopt"], **pins(settings)})
        named = workspace.admit(paths)
        known = stated_references(entries, solu, {item.name: item.path for item in named}) if solu else {}
        problems: list[Failure] = []
        if reference_time:
            proven = {name for name, (stated,) in known.items() if stated["status"] != "best"}
            unproven = [item for item in named if item.name not in proven]
            found, problems = search_references(unproven, workspace.folder / "references", reference_time, executor)
            for name, item in found.items():
                known.setdefault(name, []).append(item.reference)

        turns = [(instance, seed) for seed in range(seeds) for instance in named]
        jobs = solve_jobs(turns, settings, time_limit, workspace.folder / RUNS)
        code = {setting.name for setting in settings if not setting.can_be_stored}
        failures = executor.run(stage, [job for cell, job in jobs.items() if cell.setting not in code])
        here = {job: run_here(job) for cell, job in jobs.items() if cell.setting in code}
        failures |= {job: Failure(job.label, cause) for job, cause in here.items() if cause}
        result = assemble(
            {cell: None if job in failures else read_result(job.output) for cell, job in jobs.items()},
            settings,
            [setting.name for setting in settings[: len(tested)]],
            known,
            time_limit=time_limit,
            failures=[str(failure) for failure in [*failures.values(), *problems]],
            paper_mode=paper_mode,
        )
        write_json(workspace.folder / EVALUATION, result)
    return result


def made_with_others(folder: Path, settings: list[Setting]) -> bool:
    """Whether the folder holds solves of other settings under these settings' names."""
    return pinned_otherwise(folder, "evaluate", pins(settings))


def _listed(sources: Source | Iterable[Source]) -> list[Source]:
    # A schedule and a text are iterable too.
    return list(sources) if isinstance(sources, Iterable) and not isinstance(sources, Strategy | str) else [sources]


def _baselines(sources: Iterable[Setting | StrPath]) -> list[Setting]:
    settings = [load_setting(source) for source in (words(sources) if isinstance(sources, str) else sources)]
    return [setting for position, setting in enumerate(settings) if setting not in settings[:position]]
