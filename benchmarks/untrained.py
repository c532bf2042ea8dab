"""The figures of docs/results.md for `attach` with no training.

    python benchmarks/untrained.py --data DATA --out runs/untrained [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from live import gisp_instances
from parts import of, parser_of, percent, ratio_cells, run_parts, runs_in, show

from heursched_env import control, evaluation, instances
from heursched_env.jobs import Executor

FAMILIES = ("bounds-1", "bounds-2", "matrix-1", "rhs-1", "objective-2", "rhs-objective-2", "all-1")
# The goals run with no engine. `engines` is the goal `primal` with them.
OURS = {goal: control.Setting(goal, schedule=control.default(goal), engines=False) for goal in control.GOALS}
OURS["engines"] = replace(OURS["primal"], name="engines", engines=True)
OURS["two cores"] = replace(OURS["engines"], name="two cores").on(2)
PEERS = ("highs", "cpsat", "default")
# The part `long` takes so many of MIPLIB's instances, for so many times the time limit.
LONG_COUNT, LONG_FACTOR = 12, 6


def parser_for_families(description: str | None, out: str, count: int) -> argparse.ArgumentParser:
    """The command line of a benchmark that tests on `count` instances of each family by default."""
    parser = parser_of(description, out)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--first", type=int, default=15, help="the number of the first test instance")
    parser.add_argument("--instances", type=int, default=count, help="test instances per family")
    parser.add_argument("--time-limit", type=float, default=20.0)
    parser.add_argument("--jobs", type=int, default=2)
    return parser


def series(options: argparse.Namespace, name: str) -> list[Path]:
    """Instances 1 to 30, and then 35 to 40."""
    return sorted((options.data / "families" / name).glob("*.mps.gz"))


def tested(options: argparse.Namespace, name: str) -> list[Path]:
    """A family's instances from the first test instance on."""
    return series(options, name)[options.first - 1 :]


def solve(
    options: argparse.Namespace,
    label: str,
    part: str,
    paths: Sequence[Path],
    settings: Sequence[str | control.Setting],
    **terms: Any,
) -> None:
    """Solve with these settings and baselines. Solves that another part has made under this label are not repeated."""
    chosen = [OURS.get(item, item) if isinstance(item, str) else item for item in settings]
    ours = [item for item in chosen if not isinstance(item, str) and item.schedule is not None]
    folder = options.out / label
    terms = {"time_limit": options.time_limit, "executor": Executor(options.jobs)} | terms
    evaluation.evaluate(paths, ours, folder, baselines=[item for item in chosen if item not in ours], **terms)
    (folder / f"{part}.runs.json").write_text(json.dumps(runs_in(folder)))


def runs_of(out: Path, label: str, part: str) -> list[Any]:
    """The runs that `solve` has scored together."""
    file = out / label / f"{part}.runs.json"
    return json.loads(file.read_text()) if file.exists() else []


def real_sets(options: argparse.Namespace) -> dict[str, tuple[list[Path], Path]]:
    """The test instances of each family and their best known values. Those of `large-lp` are almost linear programs."""
    sets = {name: (tested(options, name), options.data / "families.solu") for name in options.families}
    folder = options.data / "large-lp"
    sets["large-lp"] = sorted(folder.glob("*.mps.gz")), folder / "best.solu"
    return {name: (paths[: options.instances], solu) for name, (paths, solu) in sets.items()}


def families(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS and default SCIP."""
    for name, (paths, solu) in real_sets(options).items():
        solve(options, name, "peers", paths, ["primal", "highs", "default"], solu=solu)


def goals(options: argparse.Namespace) -> None:
    """Every goal beside default SCIP."""
    for name, (paths, solu) in real_sets(options).items():
        solve(options, name, "goals", paths, [*control.GOALS, "default"], solu=solu)


def generated(options: argparse.Namespace) -> None:
    """GISP, and lot sizing. The second has no reference but the best of the runs."""
    paths, solu = gisp_instances(options)
    solve(options, "GISP", "peers", paths, ["primal", "highs"], solu=solu)
    paths = instances.generate("lotsizing", options.out / "lotsizing-instances", count=14, seed=77)[10:]
    solve(options, "lotsizing", "peers", paths, ["primal", "engines", "highs", "default"])


def on_miplib(options: argparse.Namespace, part: str, settings: Sequence[str], **terms: Any) -> None:
    """All of MIPLIB's test instances."""
    paths = instances.find_instances(options.data / "miplib" / "test")
    solve(options, "MIPLIB", part, paths, settings, solu=options.data / "miplib.solu", **terms)


def miplib(options: argparse.Namespace) -> None:
    """`primal` with and without engines, beside HiGHS and CP-SAT."""
    on_miplib(options, "peers", ["primal", "engines", "highs", "cpsat"])


def two_cores(options: argparse.Namespace) -> None:
    """Two cores beside one. Only one such solve runs at a time, and those on one core are the part `miplib`'s."""
    miplib(options)
    on_miplib(options, "cores", ["two cores", "engines"], executor=Executor(1))


def long(options: argparse.Namespace) -> None:
    """A longer limit, on instances that no run of the part `miplib` has solved. They are spread evenly by name."""
    miplib(options)
    runs = runs_of(options.out, "MIPLIB", "peers")
    hard = sorted({run["instance"] for run in runs} - {run["instance"] for run in runs if run["solved"]})
    names = {hard[k * len(hard) // LONG_COUNT] for k in range(LONG_COUNT)}
    paths = [path for path in instances.find_instances(options.data / "miplib" / "test") if path.name in names]
    terms = {"solu": options.data / "miplib.solu", "time_limit": LONG_FACTOR * options.time_limit}
    solve(options, "MIPLIB-long", "peers", paths, ["engines", "highs"], **terms)


def outdone(runs: list[Any], setting: str) -> int:
    """On how many instances a peer ends with a gap that is more than five points smaller."""
    best: dict[str, float] = {}
    for run in runs:
        if run["setting"] in PEERS:
            best[run["instance"]] = min(run["final_gap"], best.get(run["instance"], 1.0))
    own = zip(of(runs, setting, "instance"), of(runs, setting, "final_gap"), strict=True)
    return sum(gap > best.get(name, 1.0) + 0.05 for name, gap in own)


def print_tables(out: Path) -> None:
    """Per part, set of instances and setting, its ratios to the peers and how it ends, as Markdown."""
    labels = {name: [name] for name in FAMILIES} | {"All seven": list(FAMILIES)}
    labels |= {name: [name] for name in ("large-lp", "GISP", "lotsizing", "MIPLIB", "MIPLIB-long")}
    for part, baselines in (("peers", (*PEERS, "primal")), ("goals", ("default",)), ("cores", ("engines",))):
        show(part, "Setting", "n", *(f"/ {name}" for name in baselines), "Found", "Primal", "Dual", "Outdone")
        for label, own in labels.items():
            runs = [run for name in own for run in runs_of(out, name, part)]
            names = sorted({run["setting"] for run in runs})
            for name in names:
                ratios = [" ".join(ratio_cells(runs, name, other)) if other in names else "" for other in baselines]
                found = list(map(bool, of(runs, name, "incumbents")))
                gaps = [percent(runs, name, key) for key in ("final_gap", "dual_gap")]
                show(label, name, len(found), *ratios, sum(found), *gaps, outdone(runs, name))


PARTS = {
    "families": families,
    "generated": generated,
    "miplib": miplib,
    "two-cores": two_cores,
    "long": long,
    "goals": goals,
}

if __name__ == "__main__":
    print_tables(run_parts(parser_for_families(__doc__, "runs/untrained", 2), PARTS).out)
