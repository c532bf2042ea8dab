"""The live harness: instances × solver seeds × settings."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from heursched_env.cores import check_workers
from heursched_env.data.memory.store import Memory
from heursched_env.errors import InputError
from heursched_env.evaluation.documents import Evaluation
from heursched_env.evaluation.harness import assemble, solve_jobs
from heursched_env.evaluation.references import search_references, stated_references
from heursched_env.evaluation.scoring import MAIN_BASELINES
from heursched_env.evaluation.settings import Setting, check, distinct, load_setting, pins, sharing_memory
from heursched_env.files import StrPath, write_json
from heursched_env.heuristics import words
from heursched_env.instances import find_instances
from heursched_env.instances.solu import read_known
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.workspace import open_workspace, pinned_otherwise
from heursched_env.results import EVALUATION, claim, read_result, versions
from heursched_env.schedule import Schedule

RUNS = "runs"

Source = Setting | Schedule | StrPath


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
        schedules: What to test: one or more of whatever `attach` takes.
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
        failures = executor.run(stage, list(jobs.values()))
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
    if isinstance(sources, Schedule | str | os.PathLike) or not isinstance(sources, Iterable):
        return [sources]
    return list(sources)


def _baselines(sources: Iterable[Setting | StrPath]) -> list[Setting]:
    settings = []
    for source in words(sources) if isinstance(sources, str) else sources:
        if (setting := load_setting(source)) not in settings:
            settings.append(setting)
    return settings
