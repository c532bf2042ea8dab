"""The suite on the live solver: the very policies that were ranked solve the test instances."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from heursched_env import control
from heursched_env.control import Setting
from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import GENERATED, NODES, SUITE, base_of, families_of, generated, suite_file
from heursched_env.errors import InputError
from heursched_env.evaluation.live import Cell, solve_jobs
from heursched_env.experiment.bundled import best_known
from heursched_env.files import StrPath, sha256
from heursched_env.gap import primal_integral
from heursched_env.instances import stem
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job, run_here
from heursched_env.jobs.workspace import Instance
from heursched_env.results import read_result
from heursched_env.training.agent import AgentSource
from heursched_env.training.entrants import listed
from heursched_env.training.suite import documents
from heursched_env.training.suite.benchmark import Outputs, benchmark_suite
from heursched_env.training.suite.documents import Costs, Live, SuiteBenchmark
from heursched_env.training.suite.tracks import Track, choose_track

# The (seconds, objective) of each incumbent of one solve.
Trail = list[tuple[float, float]]


def benchmark_live(
    out: StrPath,
    *,
    instances: StrPath | None = None,
    count: int | None = None,
    agents: AgentSource | Iterable[AgentSource] = (),
    track: str | None = None,
    datasets: str | Iterable[str] = SUITE,
    executor: Executor | None = None,
    **terms: Any,
) -> SuiteBenchmark:
    """Run `training.suite.benchmark_suite`, and then greedy and each agent's policies on the live solver.

    Every seed solves every test instance once, until an episode would end or it has the best known value. The result
    gains `live`, and `out` gains live.csv. The other arguments are those of `benchmark_suite`.

    `instances` is a folder that holds the real families' files, at any depth. Without it, only the generated families
    run live. `count` keeps only the first so many test instances of each family.

    Raises:
        InputError: Before any training, if an instance is missing.
    """
    if count is not None and count < 1:
        raise InputError(f"the count of live instances must be at least 1, not {count}")
    asked = listed(agents)
    chosen = choose_track(track, asked)
    families = families_of(datasets)
    runnable = [name for name in families if instances is not None or base_of(name) in GENERATED]
    if not runnable:
        raise InputError(f"{families[0]} is no generated family, so its live solves need --instances")
    with tempfile.TemporaryDirectory() as scratch:
        paths = {name: _test_instances(name, chosen, count, instances, Path(scratch)) for name in runnable}
        terms |= {"agents": asked, "track": chosen.name, "datasets": families, "executor": executor}
        return benchmark_suite(out, live=_Stage(paths, executor or Executor()), **terms)


@dataclass(frozen=True)
class _Stage:
    """A `LiveStage` on these instances of each family."""

    paths: dict[str, list[Path]]
    executor: Executor

    def terms(self, family: str) -> dict[str, Any] | None:
        if family not in self.paths:
            return None
        paths = list(map(str, self.paths[family]))
        return {"function": f"{__name__}:solve_here", "family": family, "paths": paths}

    def run(self, folder: Path, result: SuiteBenchmark, outputs: Outputs) -> Live:
        costs: Costs = {agent: {"test": {}} for agent in outputs}
        failures: list[str] = []
        for name, paths in self.paths.items():
            family = _Family(name, paths)
            for agent, table in family.integrals(_solve(folder, family, outputs, self.executor, failures)).items():
                costs[agent]["test"][name] = table
        names = {name: list(map(stem, paths)) for name, paths in self.paths.items()}
        return documents.live_of(result, costs, names, failures)


def _test_instances(name: str, track: Track, count: int | None, folder: StrPath | None, scratch: Path) -> list[Path]:
    wanted = track.instances(name, "test")[:count]
    if base_of(name) in GENERATED:
        return generated(name, "test", len(wanted), scratch / name)
    assert folder is not None
    found = {stem(path): path.absolute() for path in Path(folder).rglob("*") if stem(path) in wanted and _is_mip(path)}
    if missing := [item for item in wanted if item not in found]:
        raise InputError(f"{folder}: lacks the instance {missing[0]} of {name}; docs/suite.md names its source")
    return [found[item] for item in wanted]


def _is_mip(path: Path) -> bool:
    return path.is_file() and bool({".mps", ".lp"} & {suffix.lower() for suffix in path.suffixes})


class _Family:
    """The live solves on some instances of a family. They end at the best known value, since their gap then stays 0."""

    def __init__(self, name: str, paths: Iterable[StrPath]) -> None:
        self.name = name
        self._instances = [Instance(stem(path), Path(path)) for path in paths]
        self._horizon = load_solves(name).horizon
        known = best_known(name)
        records = {item.name: item for item in read_recording(suite_file(name, NODES))}
        self._signs = {key: item.sign for key, item in records.items()}
        self._known = {key: known[item.sha256] for key, item in records.items() if item.sha256 in known}

    def jobs(self, settings: list[Setting], seed: int, folder: Path) -> dict[Cell, Job]:
        """With one solver seed for all instances, the bandit would be lucky or unlucky on all of them alike."""
        turns = [(instance, 1000 * seed + place) for place, instance in enumerate(self._instances)]
        jobs = solve_jobs(turns, settings, self._horizon, folder) if settings else {}
        for cell, job in jobs.items():
            if (best := self._known.get(cell.instance.name)) is not None:
                enough = best + self._signs[cell.instance.name] * 1e-7 * abs(best)
                jobs[cell] = replace(job, arguments=job.arguments | {"enough": enough})
        return jobs

    def integrals(self, trails: Mapping[str, list[list[Trail]]]) -> dict[str, list[list[float]]]:
        """As in the replay, the gaps are to the best known value. Where there is none, these solves' best stands in."""

        def integral(place: int, trail: Trail) -> float:
            name = self._instances[place].name
            better, worse = (min, max) if self._signs[name] > 0 else (max, min)
            found = (own[place][-1][1] for seeds in trails.values() for own in seeds if own[place])
            best = self._known.get(name, better(found, default=0.0))
            return max(primal_integral([(at, worse(value, best)) for at, value in trail], best, self._horizon), 1e-3)

        return {
            agent: [[integral(*item) for item in enumerate(own)] for own in seeds] for agent, seeds in trails.items()
        }


def _solve(
    out: Path, family: _Family, outputs: Outputs, executor: Executor, failures: list[str]
) -> dict[str, list[list[Trail]]]:
    """By agent, seeds × instances. The agents take turns, so that the machine's drift hits them alike."""
    name = family.name
    trails = {agent: [item.get("solves", []) for item in own[name]] for agent, own in outputs.items()}
    for seed in range(max(map(len, trails.values()))):
        files = {agent: own[name][seed]["file"] for agent, own in outputs.items() if seed < len(own[name])}
        # A name tells the file's contents, so that an agent that has been trained again gets new solves.
        agents = {f"{agent} {sha256(out / file)[:12]}": (agent, file) for agent, file in files.items() if file}
        settings = [Setting(label, schedule=control.load(out / file).schedule) for label, (_, file) in agents.items()]
        jobs = family.jobs(settings, seed, out / "live" / name)
        failed = executor.run(f"live {base_of(name)}", list(jobs.values()))
        failures += map(str, failed.values())
        for cell, job in jobs.items():
            trails[agents[cell.setting][0]][seed].append([] if job in failed else read_result(job.output)["incumbents"])
    return trails


def solve_here(strategy: Any, seed: int, *, family: str, paths: list[str]) -> list[Trail]:
    """Solve in this process, with a policy that no other can be given."""
    trails = []
    with tempfile.TemporaryDirectory() as folder:
        for job in _Family(family, paths).jobs([Setting("policy", schedule=strategy)], seed, Path(folder)).values():
            if cause := run_here(job):
                raise InputError(f"{job.label}: {cause}")
            trails.append(read_result(job.output)["incumbents"])
    return trails
