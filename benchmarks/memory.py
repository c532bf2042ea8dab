"""The figures of docs/results.md for the memory.

    python benchmarks/memory.py --data DATA --out runs/memory [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished. With the same `--out` as untrained.py, the
two share their solves.
"""

import argparse
import json
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from parts import ratio_cells, run_parts, runs_in, show, show_beside_peers
from untrained import FAMILIES, OURS, parser_for_families, real_sets, runs_of, series, solve

from heursched_env import Memory, control, evaluation, instances
from heursched_env.data.memory.solution import Solution
from heursched_env.evaluation.peers import WARM_VARIANTS
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job

WARM = tuple(WARM_VARIANTS)
GENERATED = {"gisp": (250, 300), "setcover": (900, 1000), "fcmnf": (28, 32)}
EARLIER = 10


def memory_of(options: argparse.Namespace, name: str) -> Path:
    """The file of a family's memory."""
    return options.out.absolute() / "memories" / name / "memory.npz"


def remembering(path: Path, memory: Path, seconds: float, *, may_read: bool = True) -> Job:
    """What `heursched solve --goal primal --remember` does, as a job."""
    setting = replace(OURS["engines"], memory=str(memory) if may_read and memory.exists() else "").to_dict()
    arguments = {"path": str(path), "setting": setting, "seed": 0, "time_limit": seconds, "keep_in": str(memory)}
    return Job(path.name, "heursched_env.scip.solving:run", arguments, memory.parent / "days" / f"{path.name}.json")


def remember(options: argparse.Namespace) -> None:
    """Solve each family's first instances in order. `large-lp` has only three, and each will get the other two."""
    earlier = {name: series(options, name)[:EARLIER] for name in options.families}
    earlier["large-lp"] = sorted((options.data / "large-lp").glob("*.mps.gz"))
    executor = Executor(options.jobs)
    for day in range(EARLIER):
        due = {name: paths[day] for name, paths in earlier.items() if day < len(paths)}
        jobs = [remembering(path, memory_of(options, name), options.short_time) for name, path in due.items()]
        executor.run(f"day {day + 1}", jobs)


def warm_peer(memory: Path, peer: str, variant: str, name: str) -> control.Setting:
    """A variant of a warm peer."""
    return control.Setting(name, WARM_VARIANTS[peer][variant], solver=peer, memory=str(memory))


def peers(options: argparse.Namespace) -> None:
    """Choose each warm peer's variant per family, by its primal integral on instance 11, or the last of `large-lp`."""
    for name, (_, solu) in real_sets(options).items():
        memory = memory_of(options, name)
        path = series(options, name)[EARLIER] if name in FAMILIES else max(solu.parent.glob("*.mps.gz"))
        variants = [warm_peer(memory, peer, own, f"{peer} {own}") for peer in WARM for own in WARM_VARIANTS[peer]]
        terms = {"solu": solu, "time_limit": options.short_time, "executor": Executor(options.jobs)}
        summary = evaluation.evaluate(path, [], memory.parent / "peers", baselines=variants, **terms)["summary"]
        integrals = {
            peer: {own: summary[f"{peer} {own}"]["primal_integral"] for own in WARM_VARIANTS[peer]} for peer in WARM
        }
        choice = {peer: min(own, key=own.__getitem__) for peer, own in integrals.items()}
        memory.with_name("peers.json").write_text(json.dumps(choice))


def test(options: argparse.Namespace) -> None:
    """The goal `primal` with and without the memory, beside the peers that start from the same solutions."""
    for name, (paths, solu) in real_sets(options).items():
        memory = memory_of(options, name)
        if not memory.with_name("peers.json").exists():
            raise SystemExit(f"run the parts `remember` and `peers` first, for {name}")
        choice = json.loads(memory.with_name("peers.json").read_text())
        warm = [warm_peer(memory, peer, choice[peer], peer) for peer in WARM]
        ours = replace(OURS["engines"], name="memory", memory=str(memory))
        solve(options, name, "memory", paths, [ours, "engines", *warm], solu=solu)


def generated(options: argparse.Namespace) -> None:
    """Where names mean nothing: one schedule with and without a memory of ten other instances."""
    executor = Executor(options.jobs)
    for name, size in GENERATED.items():
        memory = memory_of(options, name)
        paths = instances.generate(name, memory.parent / "instances", count=EARLIER + 6, size=size, seed=19)
        executor.run("remember", [remembering(path, memory, 3.0, may_read=False) for path in paths[:EARLIER]])
        settings = [replace(OURS["primal"], name="memory", memory=str(memory)), OURS["primal"]]
        evaluation.evaluate(paths[EARLIER:], settings, memory.parent / "test", baselines=[], executor=executor)


def scale(options: argparse.Namespace) -> None:
    """Seconds and peak megabytes of a memory in which no value is zero, at a tenth of each size and at the size."""
    rows = []
    for count, width in ((100, 10_000), (1000, 10_000), (10, 1_000_000), (100, 1_000_000)):
        rng = np.random.default_rng(0)
        names = [f"x[{j}]" for j in range(width)]
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "memory.npz"
            moments = [time.perf_counter()]
            memory = Memory()
            for _ in range(count):
                memory.add(Solution(names, rng.random(width) + 1))
            moments.append(time.perf_counter())
            memory.save(file)
            del memory
            moments.append(time.perf_counter())
            kept = len(Memory.load(file))
            moments.append(time.perf_counter())
            tracemalloc.start()
            Memory.load(file)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            cells = [f"{seconds:.1f}" for seconds in np.diff(moments)]
            rows.append([f"{kept:,}", f"{width:,}", *cells, f"{file.stat().st_size / 1e6:,.0f}", f"{peak / 1e6:,.0f}"])
    (options.out / "scale.json").write_text(json.dumps(rows))


def print_tables(options: argparse.Namespace) -> None:
    """Every table, as Markdown."""
    families = {name: runs_of(options.out, name, "memory") for name in (*FAMILIES, "large-lp")}
    show_beside_peers(families, ("memory", "engines"), WARM)
    for name in GENERATED:
        if runs := runs_in(memory_of(options, name).parent / "test"):
            show(name, *ratio_cells(runs, "memory", "primal"))
    if (options.out / "scale.json").exists():
        show("Solutions", "Variables", "Add, s", "Save, s", "Load, s", "File, MB", "Peak of loading, MB")
        for row in json.loads((options.out / "scale.json").read_text()):
            show(*row)


PARTS = {"remember": remember, "peers": peers, "test": test, "generated": generated, "scale": scale}

if __name__ == "__main__":
    parser = parser_for_families(__doc__, "runs/untrained", 2)
    parser.add_argument("--short-time", type=float, default=6.0, help="the time limit in `remember` and `peers`")
    print_tables(run_parts(parser, PARTS))
