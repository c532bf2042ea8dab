"""The figures of docs/results.md for the memory.

    python benchmarks/memory.py --data DATA --out runs/memory [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import json
import math
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from live import REFERENCES
from parts import percent, ratio_cells, run_parts, runs_in, show, with_better
from untrained import FAMILIES, parser_for_families, print_beside_highs, series, tested

from heursched_env import Memory, control, evaluation, experiment, instances
from heursched_env.data.memory.solution import Solution
from heursched_env.evaluation.live import Cell, as_runs
from heursched_env.evaluation.peers import WARM_VARIANTS
from heursched_env.evaluation.references import stated_references
from heursched_env.evaluation.scoring import score
from heursched_env.instances.solu import look_up, read_known
from heursched_env.jobs import Executor
from heursched_env.jobs.job import Job
from heursched_env.jobs.workspace import Instance
from heursched_env.results import read_result

WARM = tuple(WARM_VARIANTS)
GENERATED = {"gisp": (250, 300), "setcover": (900, 1000), "fcmnf": (28, 32)}
DAYS = 22
PRIMAL = control.Setting("primal", schedule=control.default("primal"), engines=False)


def tune(options: argparse.Namespace) -> None:
    """Tune on each family's training instances, with no solutions given."""
    for name in options.families:
        paths = series(options, name)
        terms = {"time_limit": options.time_limit, "budget": 600, "goal": "primal", "executor": Executor(options.jobs)}
        if not (options.out / name / "tuned" / "tune.json").exists():
            experiment.tune([*paths[:10], *paths[30:]], options.out / name / "tuned", **terms)


def warm_peer(folder: Path, peer: str, variant: str, name: str) -> control.Setting:
    """A variant of a warm peer, with the memory of the family's winner."""
    return control.Setting(name, WARM_VARIANTS[peer][variant], solver=peer, memory=str(folder / "tuned" / "memory.npz"))


def peers(options: argparse.Namespace) -> None:
    """Choose each warm peer's variant per family, by its primal integral on the first of instances 11 to 14."""
    show("Instances", "Peer", "Choice", "Primal integral and final gap of each variant")
    for name in options.families:
        folder = options.out / name
        paths = series(options, name)[10:14][: options.validation]
        variants = [warm_peer(folder, peer, own, f"{peer} {own}") for peer in WARM for own in WARM_VARIANTS[peer]]
        terms = {"solu": options.data / "families.solu", "time_limit": options.validation_time}
        result = evaluation.evaluate(
            paths, [], folder / "peers", baselines=variants, executor=Executor(options.jobs), **terms
        )
        runs = runs_in(folder / "peers")
        choice = {}
        for peer in WARM:
            integrals = {own: result["summary"][f"{peer} {own}"]["primal_integral"] for own in WARM_VARIANTS[peer]}
            choice[peer] = min(integrals, key=integrals.__getitem__)
            cells = [f"{own} {value:.3f}, {percent(runs, f'{peer} {own}')}%" for own, value in integrals.items()]
            show(name, peer, choice[peer], "; ".join(cells))
        (folder / "peers.json").write_text(json.dumps(choice))


def test(options: argparse.Namespace) -> None:
    """The winner beside `control-all` and HiGHS, and beside the peers that start from the same solutions."""
    if missing := [name for name in options.families if not (options.out / name / "peers.json").exists()]:
        raise SystemExit(f"run the part `peers` first, for {', '.join(missing)}")
    for name in options.families:
        folder = options.out / name
        paths = tested(options, name)[: options.instances]
        winner = replace(control.load(folder / "tuned"), name="winner", engines=False)
        choice = json.loads((folder / "peers.json").read_text())
        baselines = [
            replace(PRIMAL, name="control-all"),
            "highs",
            *(warm_peer(folder, peer, choice[peer], peer) for peer in WARM),
        ]
        terms = {"solu": options.data / "families.solu", "time_limit": options.time_limit}
        evaluation.evaluate(
            paths, winner, folder / "test", baselines=baselines, executor=Executor(options.jobs), **terms
        )
        better = REFERENCES / f"{name}.solu"
        if better.exists() and any(look_up(read_known(better), path) for path in paths):
            evaluation.rescore(folder / "test", better)


def generated(options: argparse.Namespace) -> None:
    """Where names mean nothing: one schedule with and without a memory of ten other instances."""
    executor = Executor(options.jobs)
    for name, size in GENERATED.items():
        folder = options.out / name
        paths = instances.generate(name, folder / "instances", count=16, size=size, seed=19)
        executor.run("remember", [remembering(path, folder, 3.0, may_read=False) for path in paths[:10]])
        settings = [replace(PRIMAL, name="memory", memory=str(folder / "memory.npz")), PRIMAL]
        evaluation.evaluate(paths[10:], settings, folder / "test", baselines=[], executor=executor)


def remembering(path: Path, folder: Path, seconds: float, *, may_read: bool = True) -> Job:
    """What `heursched solve --goal primal --remember` does, as a job."""
    memory = folder.absolute() / "memory.npz"
    setting = replace(PRIMAL, memory=str(memory) if may_read and memory.exists() else "").to_dict()
    arguments = {"path": str(path), "setting": setting, "seed": 0, "time_limit": seconds, "keep_in": str(memory)}
    return Job(path.name, "heursched_env.scip.solving:run", arguments, folder / "days" / f"{path.name}.json")


def daily(options: argparse.Namespace) -> None:
    """With no tuning, solve each family's instances in order and remember each. `control-all` solves them too."""
    executor = Executor(options.jobs)
    for day in range(DAYS):
        jobs = []
        for name in options.families:
            job = remembering(series(options, name)[day], options.out / name / "daily", options.time_limit)
            plain = {key: value for key, value in job.arguments.items() if key != "keep_in"}
            output = job.output.parents[1] / "control" / job.output.name
            jobs += [job, replace(job, arguments=plain | {"setting": PRIMAL.to_dict()}, output=output)]
        executor.run(f"day {day + 1}", jobs)


def daily_ratios(options: argparse.Namespace, name: str) -> list[float]:
    """Per day that is finished, the primal integral with the memory over that without."""
    solu = options.data / "families.solu"
    ratios = []
    for path in series(options, name)[:DAYS]:
        files = {kind: options.out / name / "daily" / kind / f"{path.name}.json" for kind in ("days", "control")}
        if all(file.exists() for file in files.values()):
            solves = {Cell(Instance(path.name, path), kind, 0): read_result(file) for kind, file in files.items()}
            known = stated_references(read_known(solu), solu, {path.name: path})
            runs = score(as_runs(solves, [], options.time_limit), known, options.time_limit)[0]
            ratios.append(runs[0]["primal_integral"] / runs[1]["primal_integral"])
    return ratios


def draw(curves: dict[str, list[float]], file: Path) -> None:
    """Each family's ratios by day, and their geometric mean."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    days = np.arange(1, DAYS + 1)
    for name, ratios in curves.items():
        axes.plot(days, ratios, ".-", linewidth=0.7, alpha=0.55, label=name)
    axes.plot(days, np.exp(np.log(list(curves.values())).mean(axis=0)), "k-", linewidth=2.5, label="Geometric mean")
    axes.axhline(1, color="grey", linestyle=":")
    axes.set(xlabel="Instance, in the order solved", ylabel="Primal integral over control-all's", yscale="log")
    axes.set_xticks(days[::3])
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(file, dpi=130)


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
    finished = {name: runs for name in FAMILIES if (runs := runs_in(options.out / name / "test"))}
    rows = {name: with_better(runs, "winner", WARM) for name, runs in finished.items()}
    if rows:
        rows[f"All {len(finished)}"] = [run for runs in rows.values() for run in runs]
        print_beside_highs(rows, "control-all")
        settings = ("winner", "control-all", *WARM)
        gaps = [(setting, key) for key in ("final_gap", "dual_gap") for setting in settings]
        ratios = ("/ control-all", "Interval", "/ better warm", "Interval", *(f"/ {peer}" for peer in WARM))
        show("Instances", *ratios, *(f"{key}: {setting}" for setting, key in gaps))
        for name, runs in rows.items():
            cells = [*ratio_cells(runs, "winner", "control-all"), *ratio_cells(runs, "winner", "peer")]
            cells += [ratio_cells(runs, "winner", peer)[0] for peer in WARM]
            show(name, *cells, *(percent(runs, *gap) for gap in gaps))
    for name in GENERATED:
        if runs := runs_in(options.out / name / "test"):
            show(name, *ratio_cells(runs, "memory", "primal"))
    curves = {name: daily_ratios(options, name) for name in FAMILIES}
    if all(len(ratios) == DAYS for ratios in curves.values()):
        draw(curves, options.out / "daily.png")
        late = {name: ratios[10:] for name, ratios in curves.items()}
        for name, ratios in (late | {"All seven": [ratio for own in late.values() for ratio in own]}).items():
            show(name, f"{math.exp(np.log(ratios).mean()):.2f}")
    if (options.out / "scale.json").exists():
        show("Solutions", "Variables", "Add, s", "Save, s", "Load, s", "File, MB", "Peak of loading, MB")
        for row in json.loads((options.out / "scale.json").read_text()):
            show(*row)


PARTS = {"tune": tune, "peers": peers, "test": test, "generated": generated, "daily": daily, "scale": scale}

if __name__ == "__main__":
    parser = parser_for_families(__doc__, "runs/memory", 8)
    parser.add_argument(
        "--validation", type=int, choices=range(1, 5), default=2, help="instances per family in `peers`"
    )
    parser.add_argument("--validation-time", type=float, default=10.0, help="the time limit in `peers`")
    parser.add_argument("--jobs", type=int, default=2)
    print_tables(run_parts(parser, PARTS))
