"""Recording the benchmark suite."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from heursched_env.data.actions import nearest_action
from heursched_env.data.formats.recording_file import read_recording, write_recording
from heursched_env.data.formats.solves_file import load_solves, write_solves
from heursched_env.data.solves import SPLITS, Solves, merge
from heursched_env.data.suite import NODES, PREFIX, SOLVES, SUITE, suite_file
from heursched_env.errors import InputError, check_seed, unknown
from heursched_env.evaluation.references import reference
from heursched_env.experiment.recording.batch import instance_jobs
from heursched_env.experiment.recording.presets import ALL_SERIES, series_credit, series_instances
from heursched_env.files import StrPath
from heursched_env.instances import generate, stem
from heursched_env.instances.solu import look_up, read_solu
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance, Workspace, open_workspace

JOBS = "heursched_env.scip.recording.surveying"
# The size of each generated family.
GENERATED = {"gisp": (250, 400), "setcover": (900, 1100), "fcmnf": (26, 30)}
# The numbers of a series' instances in each split. A generated family has as many, from these seeds.
NUMBERS = {"train": (*range(1, 11), *range(35, 41)), "validation": tuple(range(11, 15)), "test": tuple(range(15, 31))}
SEEDS = {"train": 31, "validation": 32, "test": 33}
# Each round of topping up takes this many instances of a split.
TOP_UP = 4
# A split has at least this many passes that put off presolve.
EARLY_PASSES = 12


@dataclass(frozen=True)
class Terms:
    """How much is recorded. The defaults are those of the bundled suite.

    Attributes:
        horizon: The CPU seconds of an episode.
        least_calls: An action with fewer calls in a split is topped up, and masked if it still has fewer.
        top_ups: The most rounds of that.
        reference_time: The seconds of the search for a generated instance's reference.
        most_instances: Of each split, only the first so many are recorded.
        seed: That of SCIP and of the choosers.
    """

    horizon: float = 10.0
    least_calls: int = 30
    top_ups: int = 3
    reference_time: float = 20.0
    most_instances: int = 16
    seed: int = 0


def record_suite(
    out: StrPath,
    sources: Iterable[StrPath] = (),
    *,
    families: Sequence[str] = SUITE,
    solu: StrPath | None = None,
    terms: Terms | None = None,
    executor: Executor | None = None,
) -> dict[str, Solves]:
    """Record families of the suite into the folders `nodes` and `solves` of `out`. The same call resumes.

    Args:
        out: The output folder.
        sources: The folders that hold the public instances of the real families.
        families: Names from `SUITE`.
        solu: The best known values of those instances.
        terms: How much to record.
        executor: Where the jobs run.

    Returns:
        The solves of each family.

    Raises:
        InputError: If an instance or its value is missing, before anything is recorded, or if a job fails.
    """
    terms = terms or Terms()
    check_seed(terms.seed)
    for name in families:
        if name not in SUITE:
            raise InputError(unknown("family", name, SUITE))
    given = list(sources)
    values = read_solu(solu) if solu else {}
    real = {name: _real_instances(name, given, values, terms) for name in families if _base(name) in ALL_SERIES}
    with open_workspace(out, "record-suite") as workspace:
        workspace.pin({**vars(terms), "pyscipopt": version("pyscipopt")})
        recorder = _Recorder(workspace, terms, executor or Executor())
        return {
            name: recorder.record(name, *((real[name], values) if name in real else recorder.generate(name)))
            for name in families
        }


def call_counts(solves: Solves) -> Counter[str]:
    """How often each action has run, by its heuristic."""
    calls = Counter((step.heuristic, step.limit) for item in solves.instances for step in item.steps if step.ran)
    counts: Counter[str] = Counter()
    for call, count in calls.items():
        if index := nearest_action(solves.actions, *call):
            counts[solves.actions[index].heuristic] += count
    return counts


def _base(name: str) -> str:
    return name.removeprefix(PREFIX)


def _real_instances(
    name: str, sources: list[StrPath], values: Mapping[str, float], terms: Terms
) -> dict[str, list[Path]]:
    numbers = {split: own[: terms.most_instances] for split, own in NUMBERS.items()}
    splits = series_instances(_base(name), sources, numbers)
    for path in (path for paths in splits.values() for path in paths):
        if look_up(values, path) is None:
            raise InputError(f"{path}: has no best known value; give a .solu file that has one")
    return splits


@dataclass(frozen=True)
class _Recorder:
    workspace: Workspace
    terms: Terms
    executor: Executor

    def generate(self, name: str) -> tuple[dict[str, list[Path]], dict[str, float]]:
        """A generated family's instances, and their references."""
        folder = self.workspace.folder / "instances" / name
        size = GENERATED[_base(name)]
        splits = {}
        for split, numbers in NUMBERS.items():
            count = min(len(numbers), self.terms.most_instances)
            splits[split] = generate(_base(name), folder / split, count=count, size=size, seed=SEEDS[split])
        solu = self.workspace.folder / "references" / f"{name}.solu"
        paths = [path for own in splits.values() for path in own]
        if failures := reference(paths, solu, time_limit=self.terms.reference_time, executor=self.executor)["failures"]:
            raise InputError(failures[0])
        return splits, read_solu(solu)

    def record(self, name: str, paths: dict[str, list[Path]], values: Mapping[str, float]) -> Solves:
        """Record a family, top it up, and write its two files."""
        from heursched_env.scip.recording.surveying import nodes_file

        self.workspace.admit([path for own in paths.values() for path in own])
        splits = {split: [Instance(stem(path), path) for path in own] for split, own in paths.items()}
        jobs = []
        for instances in splits.values():
            lp_nodes = max(2, math.ceil(self.terms.least_calls / len(instances)))
            jobs += self._jobs("record", instances, name, 0, lp_nodes=lp_nodes)
        # The longest go first, so that no core idles at the end.
        self._run(name, sorted(jobs, key=lambda job: -job.arguments["lp_nodes"]))

        split_of = {item.name: (split, look_up(values, item.path)) for split, own in splits.items() for item in own}
        records = [record for job in jobs for record in read_recording(nodes_file(job.output))]
        records = [replace(item, split=split_of[item.name][0], reference=split_of[item.name][1]) for item in records]
        solves = merge((load_solves(job.output) for job in jobs), name)
        labelled = tuple(
            replace(item, split=record.split, reference=record.reference and record.sign * record.reference)
            for item, record in zip(solves.instances, records, strict=True)
        )
        solves = self._topped_up(replace(solves, instances=labelled), splits)
        solves = self._with_early_passes(solves, splits)
        credit = series_credit(_base(name)) if _base(name) in ALL_SERIES else "Generated by heursched."
        masked = dict.fromkeys(heuristic for split in SPLITS for heuristic in self._lacking(solves, split))
        solves = replace(solves, credit=credit, masked=tuple(masked))
        write_recording(suite_file(name, NODES, self.workspace.folder), records)
        write_solves(suite_file(name, SOLVES, self.workspace.folder), solves)
        return solves

    def _topped_up(self, solves: Solves, splits: dict[str, list[Instance]]) -> Solves:
        """Record more calls of each action that lacks some, unless it has run too seldom for that to help."""
        for turn in range(self.terms.top_ups):
            counts = call_counts(solves)
            jobs = []
            for split, instances in splits.items():
                wanted = [item for item in self._lacking(solves, split) if counts[item] > turn * self.terms.least_calls]
                first = turn * TOP_UP % len(instances)
                chosen = instances[first : first + TOP_UP]
                jobs += self._jobs("top_up", chosen, solves.name, turn + 1, wanted=wanted) if wanted else []
            self._run(f"{solves.name}, more calls", jobs)
            solves = merge([solves, *(load_solves(job.output) for job in jobs)], solves.name)
        return solves

    def _with_early_passes(self, solves: Solves, splits: dict[str, list[Instance]]) -> Solves:
        """Record calls before presolve, so that a replay need not borrow those that came after it."""
        jobs = []
        for instances in splits.values():
            passes = math.ceil(min(EARLY_PASSES, self.terms.most_instances) / len(instances))
            jobs += self._jobs("stay_early", instances, solves.name, self.terms.top_ups + 1, passes=passes)
        self._run(f"{solves.name}, before presolve", jobs)
        return replace(merge([solves, *(load_solves(job.output) for job in jobs)], solves.name), dense=True)

    def _lacking(self, solves: Solves, split: str) -> list[str]:
        counts = call_counts(solves.split(split))
        return [action.heuristic for action in solves.actions[1:] if counts[action.heuristic] < self.terms.least_calls]

    def _jobs(self, function: str, instances: list[Instance], name: str, turn: int, **own: object) -> list[Job]:
        arguments = {"horizon": self.terms.horizon, "seed": (self.terms.seed + turn) % 2**31, **own}
        folder = self.workspace.folder / "jobs" / name / str(turn)
        return instance_jobs(f"{JOBS}:{function}", instances, arguments, folder)

    def _run(self, stage: str, jobs: list[Job]) -> None:
        """A suite with an instance missing would be another suite."""
        if jobs and (failures := self.executor.run(stage, jobs)):
            raise InputError(f"{stage}: {next(iter(failures.values()))}; the same command tries again")
