"""The figures of docs/results.md for `attach` with no training.

    python benchmarks/untrained.py --data DATA --out runs/untrained [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import json
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from live import gisp_instances
from parts import of, parser_of, percent, ratio_cells, run_parts, runs_in, show

from heursched_env import control, evaluation, instances
from heursched_env.jobs import Executor

FAMILIES = ("bounds-1", "bounds-2", "matrix-1", "rhs-1", "objective-2", "rhs-objective-2", "all-1")
MIPLIB = (
    *("50v-10", "a1c1s1", "arki001", "b1c1s1", "binkar10_1", "danoint", "eil33-2", "fastxgemm-n2r6s0t2", "fiball"),
    *("gen-ip054", "mas74", "mik-250-20-75-4", "mkc", "n5-3", "neos-3046615-murg", "neos-911970", "pg5_34"),
    *("seymour", "swath", "timtab1", "traininstance2", "wachplan"),
)


def parser_for_families(description: str | None, out: str, count: int) -> argparse.ArgumentParser:
    """The command line of a benchmark that tests on `count` instances of each family by default."""
    parser = parser_of(description, out)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--first", type=int, default=15, help="the number of the first test instance")
    parser.add_argument("--instances", type=int, default=count, help="test instances per family")
    parser.add_argument("--time-limit", type=float, default=20.0)
    return parser


def series(options: argparse.Namespace, name: str) -> list[Path]:
    """Instances 1 to 30, and then 35 to 40."""
    return sorted((options.data / "families" / name).glob("*.mps.gz"))


def tested(options: argparse.Namespace, name: str) -> list[Path]:
    """A family's instances from the first test instance on."""
    return series(options, name)[options.first - 1 :]


def solve(options: argparse.Namespace, label: str, paths: Sequence[Path], solu: Path, settings: Sequence[str]) -> None:
    """Solve with each of these goals and baselines. Solves that the folder holds are not made again."""
    goals = [
        control.Setting(name, schedule=control.default(name), engines=options.engines)
        for name in settings
        if name in control.GOALS
    ]
    baselines = [name for name in settings if name not in control.GOALS]
    folder = options.out / label
    terms = {"solu": solu, "time_limit": options.time_limit, "executor": Executor(options.jobs)}
    evaluation.evaluate(paths, goals, folder, baselines=baselines, **terms)
    (folder / f"{'-'.join(settings)}.runs.json").write_text(json.dumps(runs_in(folder)))


def on_families(options: argparse.Namespace, count: int, settings: Sequence[str]) -> None:
    """The first test instances of each family."""
    for name in options.families:
        solve(options, name, tested(options, name)[:count], options.data / "families.solu", settings)


def families(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS."""
    on_families(options, options.instances, ["primal", "highs"])


def goals(options: argparse.Namespace) -> None:
    """Every goal beside default SCIP."""
    on_families(options, options.goal_instances, [*control.GOALS, "default"])


def large_lp(options: argparse.Namespace) -> None:
    """Every goal and both baselines, on problems that are almost linear programs."""
    folder = options.data / "large-lp"
    paths = sorted(folder.glob("*.mps.gz"))
    solve(options, "large-lp", paths, folder / "best.solu", [*control.GOALS, "default", "highs"])


def miplib(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS."""
    files = {instances.stem(path): path for path in (options.data / "miplib").rglob("*.mps*")}
    if missing := [name for name in options.miplib if name not in files]:
        raise SystemExit(f"{options.data / 'miplib'}: lacks {', '.join(missing)}")
    paths = [files[name] for name in options.miplib]
    solve(options, "MIPLIB", paths, options.data / "miplib.solu", ["primal", "highs"])


def gisp(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS."""
    solve(options, "GISP", *gisp_instances(options), ["primal", "highs"])


def runs_of(out: Path, label: str, baseline: str) -> list[Any]:
    """The runs that were scored together with this baseline's."""
    return [run for file in (out / label).glob(f"*{baseline}*.runs.json") for run in json.loads(file.read_text())]


def print_beside_highs(rows: dict[str, list[Any]], ours: str) -> None:
    """The table of one setting beside HiGHS, for the rows that have runs."""
    both = (ours, "highs")
    kinds = ("Found", "Primal", "Dual")
    show("Instances", "n", "/ HiGHS", "Interval", *(f"{kind}: {name}" for kind in kinds for name in both))
    for label, runs in rows.items():
        if runs:
            found = [sum(map(bool, of(runs, name, "incumbents"))) for name in both]
            gaps = [percent(runs, name, key) for key in ("final_gap", "dual_gap") for name in both]
            show(label, len(of(runs, ours, "instance")), *ratio_cells(runs, *both), *found, *gaps)


def print_tables(out: Path) -> None:
    """One table beside HiGHS and one beside default SCIP, as Markdown."""
    labels = {name: [name] for name in FAMILIES} | {"All seven": list(FAMILIES)}
    labels |= {name: [name] for name in ("large-lp", "MIPLIB", "GISP")}

    def rows(baseline: str) -> dict[str, list[Any]]:
        return {label: [run for name in own for run in runs_of(out, name, baseline)] for label, own in labels.items()}

    print_beside_highs(rows("highs"), "primal")
    every = (*control.GOALS, "default")
    show("Instances", "n", *control.GOALS, *(f"{kind}: {name}" for kind in ("First", "Primal") for name in every))
    for label, runs in rows("default").items():
        if runs:
            ratios = [ratio_cells(runs, goal, "default")[0] for goal in control.GOALS]
            firsts = [f"{statistics.median(of(runs, name, 'time_to_first')):.2f}" for name in every]
            show(
                label, len(of(runs, "default", "instance")), *ratios, *firsts, *(percent(runs, name) for name in every)
            )


PARTS = {"families": families, "gisp": gisp, "miplib": miplib, "large-lp": large_lp, "goals": goals}

if __name__ == "__main__":
    parser = parser_for_families(__doc__, "runs/untrained", 8)
    parser.add_argument("--miplib", nargs="+", default=MIPLIB, metavar="NAME", help="anywhere under DATA/miplib")
    parser.add_argument("--goal-instances", type=int, default=2, help="test instances per family, beside default SCIP")
    parser.add_argument("--engines", action="store_true", help="let the goals call HiGHS and CP-SAT")
    parser.add_argument("--jobs", type=int, default=2)
    print_tables(run_parts(parser, PARTS).out)
