"""Recording whole solves in which heuristics are tried at random, for controllers to learn from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from heursched_env.data.actions import DEFAULT_HEURISTICS, actions_of
from heursched_env.data.formats.solves_file import load_solves, write_solves
from heursched_env.data.solves import SPLITS, Solves
from heursched_env.errors import InputError, check_seed, unknown
from heursched_env.experiment.recording.batch import bind, instance_jobs, recorded_heuristics
from heursched_env.files import StrPath
from heursched_env.instances import find_instances
from heursched_env.jobs import Executor, Failure
from heursched_env.jobs.workspace import open_workspace

JOB = "heursched_env.scip.recording.exploring:record"
SOLVES_FILE = "solves.parquet"
DEFAULT_BUDGET = 25.0
# Unless a horizon is given, the longest pass takes this share of the budget.
LONGEST_PASS = 0.4

Sources = StrPath | Iterable[StrPath]


@dataclass(frozen=True)
class RecordedSolves:
    """The recording, and the instances that could not be recorded."""

    solves: Solves
    failures: list[Failure]


def record_solves(
    instances: Sources | Mapping[str, Sources],
    out: StrPath,
    *,
    budget: float = DEFAULT_BUDGET,
    horizon: float | None = None,
    heuristics: str | Iterable[str] = DEFAULT_HEURISTICS,
    seed: int = 0,
    credit: str = "",
    executor: Executor | None = None,
    memory: StrPath | None = None,
) -> RecordedSolves:
    """Solve each instance several times with an exploring chooser, and write `out/solves.parquet`.

    The same call resumes an unfinished one, and a call with more instances records only the new ones.

    Args:
        instances: Files or folders, or a mapping from `train`, `validation` and `test` to those.
        out: The output folder, which is a recording that `load_solves` reads.
        budget: CPU seconds per instance, for all its passes together.
        horizon: CPU seconds of the longest pass, and of an episode of the replay. By default 40% of the budget.
        heuristics: The heuristics and classes that become the actions.
        seed: The seed of SCIP and of the chooser.
        credit: Whose instances these are. It is stored in the recording.
        executor: Where the jobs run.
        memory: A memory, whose heuristics then are actions too. No instance gets its own solution from it.

    Raises:
        InputError: For a bad setting, a folder that was made with other settings, or if every instance fails.
    """
    horizon = LONGEST_PASS * budget if horizon is None else horizon
    if not 0 < horizon <= budget < math.inf:
        raise InputError(f"the horizon must be positive and at most the budget, not {horizon} and {budget}")
    check_seed(seed)
    names = recorded_heuristics(heuristics, memory)
    actions = actions_of(names)
    splits = _splits(instances)
    terms = {"actions": actions, "budget": budget, "horizon": horizon, "seed": seed}
    with open_workspace(out, "record-solves") as workspace:
        lent = bind(workspace, terms, names, memory, SOLVES_FILE)
        named = workspace.admit(list(splits))
        jobs = instance_jobs(JOB, named, terms | lent, workspace.folder / "passes")
        failures = (executor or Executor()).run("record", jobs)
        recorded = tuple(
            replace(load_solves(job.output).instances[0], split=split)
            for job, split in zip(jobs, splits.values(), strict=True)
            if job not in failures
        )
        if not recorded:
            raise InputError("; ".join(failure.cause for failure in list(failures.values())[:3]))
        solves = Solves(recorded, actions, horizon, credit, str(out))
        write_solves(workspace.folder / SOLVES_FILE, solves)
        return RecordedSolves(solves, list(failures.values()))


def _splits(instances: Sources | Mapping[str, Sources]) -> dict[Path, str]:
    if not isinstance(instances, Mapping):
        return dict.fromkeys(find_instances(instances), "")
    splits: dict[Path, str] = {}
    for split, sources in instances.items():
        if split not in SPLITS:
            raise InputError(unknown("split", split, SPLITS))
        for path in find_instances(sources):
            if splits.setdefault(path, split) != split:
                raise InputError(f"{path}: is in both {splits[path]} and {split}")
    return splits
