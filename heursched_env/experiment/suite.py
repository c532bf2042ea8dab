"""The suite on the live solver: the very policies that were ranked solve the test instances."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from heursched_env import control
from heursched_env.control import Setting
from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import GENERATED, NODES, SUITE, base_of, families_of, generated, suite_file
from heursched_env.errors import InputError
from heursched_env.evaluation.live import solve_jobs
from heursched_env.experiment.bundled import best_known
from heursched_env.files import StrPath, sha256, write_json, write_text
from heursched_env.gap import primal_integral
from heursched_env.instances import stem
from heursched_env.jobs import Executor
from heursched_env.jobs.job import run_here
from heursched_env.jobs.workspace import Instance, open_workspace
from heursched_env.results import SUITE_RESULT, read_result
from heursched_env.training.agent import AgentSource
from heursched_env.training.entrants import listed
from heursched_env.training.suite import documents
from heursched_env.training.suite.benchmark import DEFAULT_SEEDS, KIND, Outputs, rank
from heursched_env.training.suite.documents import Costs, SuiteBenchmark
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
    seeds: int = DEFAULT_SEEDS,
    steps: int | None = None,
    left_out: bool = False,
    shipped: bool = True,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    executor: Executor | None = None,
) -> SuiteBenchmark:
    """Run `training.suite.benchmark_suite`, and then greedy and each agent's policies on the live solver.

    Every seed solves every test instance once, for as long as an episode lasts. The result gains `live`, and `out`
    gains live.csv. The other arguments are those of `benchmark_suite`.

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
    executor = executor or Executor()
    with tempfile.TemporaryDirectory() as scratch:
        paths = {name: _test_instances(name, chosen, count, instances, Path(scratch)) for name in runnable}
        terms = {
            name: {"paths": list(map(str, own)), "horizon": load_solves(name).horizon} for name, own in paths.items()
        }
        live = {name: own | {"function": f"{__name__}:solve_here"} for name, own in terms.items()}
        options = (seeds, steps, left_out, shipped, settings, executor)
        result, outputs = rank(out, asked, chosen.name, families, *options, live=live)
        with open_workspace(out, KIND) as workspace:
            costs: Costs = {agent: {"test": {}} for agent in outputs}
            failures: list[str] = []
            for name, own in paths.items():
                horizon = load_solves(name).horizon
                trails = _solve(workspace.folder, name, own, horizon, outputs, executor, failures)
                for agent, table in _integrals(name, own, horizon, trails).items():
                    costs[agent]["test"][name] = table
            names = {name: list(map(stem, own)) for name, own in paths.items()}
            result["live"] = summed = documents.live_of(result, costs, names, failures)
            write_text(workspace.folder / documents.LIVE, documents.scores_csv(summed["rows"], costs, names))
            write_json(workspace.folder / SUITE_RESULT, result)
    return result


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


def _turns(paths: Iterable[StrPath], seed: int) -> list[tuple[Instance, int]]:
    """With one solver seed for all instances, the bandit would be lucky or unlucky on all of them alike."""
    return [(Instance(stem(path), Path(path)), 1000 * seed + place) for place, path in enumerate(paths)]


def _solve(
    out: Path, name: str, paths: list[Path], horizon: float, outputs: Outputs, executor: Executor, failures: list[str]
) -> dict[str, list[list[Trail]]]:
    """By agent, seeds × instances. The agents take turns, so that the machine's drift hits them alike."""
    trails = {agent: [item.get("solves", []) for item in own[name]] for agent, own in outputs.items()}
    for seed in range(max(map(len, trails.values()))):
        files = {agent: own[name][seed]["file"] for agent, own in outputs.items() if seed < len(own[name])}
        # A name tells the file's contents, so that an agent that has been trained again gets new solves.
        agents = {f"{agent} {sha256(out / file)[:12]}": (agent, file) for agent, file in files.items() if file}
        settings = [Setting(label, schedule=control.load(out / file).schedule) for label, (_, file) in agents.items()]
        jobs = solve_jobs(_turns(paths, seed), settings, horizon, out / "live" / name) if settings else {}
        failed = executor.run(f"live {base_of(name)}", list(jobs.values()))
        failures += map(str, failed.values())
        for cell, job in jobs.items():
            trails[agents[cell.setting][0]][seed].append([] if job in failed else read_result(job.output)["incumbents"])
    return trails


def solve_here(strategy: Any, seed: int, *, paths: list[str], horizon: float) -> list[Trail]:
    """Solve in this process, with a policy that no other can be given."""
    trails = []
    with tempfile.TemporaryDirectory() as folder:
        for job in solve_jobs(
            _turns(paths, seed), [Setting("policy", schedule=strategy)], horizon, Path(folder)
        ).values():
            if cause := run_here(job):
                raise InputError(f"{job.label}: {cause}")
            trails.append(read_result(job.output)["incumbents"])
    return trails


def _integrals(
    name: str, paths: list[Path], horizon: float, trails: Mapping[str, list[list[Trail]]]
) -> dict[str, list[list[float]]]:
    """The gaps are to the best value that the recordings or these solves have."""
    records = {item.name: item for item in read_recording(suite_file(name, NODES))}
    known = best_known(name)
    best = []
    for place, path in enumerate(paths):
        record = records[stem(path)]
        found = [own[place][-1][1] for seeds in trails.values() for own in seeds if own[place]]
        values = [*found, *([known[record.sha256]] if record.sha256 in known else [])]
        best.append((min if record.sign > 0 else max)(values, default=None))
    return {
        agent: [[max(primal_integral(*pair, horizon), 1e-3) for pair in zip(own, best, strict=True)] for own in seeds]
        for agent, seeds in trails.items()
    }
