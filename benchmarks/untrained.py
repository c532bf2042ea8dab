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
from parts import parser_of, run_parts

from heursched_env import control, evaluation, instances
from heursched_env.evaluation.comparison import compare
from heursched_env.jobs import Executor

FAMILIES = ("bounds-1", "bounds-2", "matrix-1", "rhs-1", "objective-2", "rhs-objective-2", "all-1")
FIRST_TEST = 14  # instance 15


def solve(options: argparse.Namespace, label: str, paths: Sequence[Path], solu: Path, settings: Sequence[str]) -> None:
    """Solve for 20 s with each of these goals and baselines. Solves that the folder holds are not made again."""
    goals = [control.Setting(name, schedule=control.default(name)) for name in settings if name in control.GOALS]
    baselines = [name for name in settings if name not in control.GOALS]
    folder = options.out / label
    result = evaluation.evaluate(paths, goals, folder, baselines=baselines, solu=solu, executor=Executor(options.jobs))
    (folder / f"{'-'.join(settings)}.runs.json").write_text(json.dumps(result["runs"]))


def on_families(options: argparse.Namespace, count: int, settings: Sequence[str]) -> None:
    """The first test instances of each family."""
    for name in FAMILIES:
        paths = sorted((options.data / "families" / name).glob("*.mps.gz"))[FIRST_TEST : FIRST_TEST + count]
        solve(options, name, paths, options.data / "families.solu", settings)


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
    paths = instances.find_instances(options.data / "miplib")
    solve(options, "MIPLIB", paths, options.data / "miplib.solu", ["primal", "highs"])


def gisp(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS."""
    solve(options, "GISP", *gisp_instances(options), ["primal", "highs"])


def runs_of(out: Path, label: str, baseline: str) -> list[Any]:
    """The runs that were scored together with this baseline's."""
    return [run for file in (out / label).glob(f"*{baseline}*.runs.json") for run in json.loads(file.read_text())]


def of(runs: list[Any], setting: str, key: str) -> list[Any]:
    """One measure of one setting's runs."""
    return [run[key] for run in runs if run["setting"] == setting]


def print_tables(out: Path) -> None:
    """One table beside HiGHS and one beside default SCIP, as Markdown."""
    labels = {name: [name] for name in FAMILIES} | {"All seven": list(FAMILIES)}
    labels |= {name: [name] for name in ("large-lp", "MIPLIB", "GISP")}
    print("| Instances | n | / HiGHS | Interval | Solved: ours, HiGHS | Primal: ours, HiGHS | Dual: ours, HiGHS |")
    for label, folders in labels.items():
        if runs := [run for folder in folders for run in runs_of(out, folder, "highs")]:
            ratio = compare(runs, "primal", "highs")["primal_integral"]
            interval = "–".join(f"{end:.2f}" for end in ratio["interval"] or ())
            cells = [ratio["instances"], f"{ratio['ratio']:.2f}", interval]
            cells += [sum(value is not None for value in of(runs, name, "objective")) for name in ("primal", "highs")]
            for key in ("final_gap", "dual_gap"):
                cells += [f"{100 * statistics.mean(of(runs, name, key)):.1f}" for name in ("primal", "highs")]
            print(f"| {label} | {' | '.join(map(str, cells))} |")
    print(f"| Instances | n | {' | '.join(control.GOALS)} | First solution: each goal, default SCIP |")
    for label, folders in labels.items():
        if runs := [run for folder in folders for run in runs_of(out, folder, "default")]:
            cells = [len(of(runs, "default", "instance"))]
            cells += [f"{compare(runs, goal, 'default')['primal_integral']['ratio']:.2f}" for goal in control.GOALS]
            firsts = (of(runs, name, "time_to_first") for name in (*control.GOALS, "default"))
            cells += [f"{statistics.median(times):.2f}" for times in firsts]
            print(f"| {label} | {' | '.join(map(str, cells))} |")


PARTS = {"families": families, "gisp": gisp, "miplib": miplib, "large-lp": large_lp, "goals": goals}

if __name__ == "__main__":
    parser = parser_of(__doc__, "runs/untrained")
    parser.add_argument("--instances", type=int, default=8, help="test instances per family, beside HiGHS")
    parser.add_argument("--goal-instances", type=int, default=2, help="test instances per family, beside default SCIP")
    parser.add_argument("--jobs", type=int, default=2)
    print_tables(run_parts(parser, PARTS).out)
