"""The figures of docs/results.md for two workers. One solve runs at a time, so keep two cores idle.

    python benchmarks/workers.py --data DATA --out runs/workers [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import statistics
from pathlib import Path
from typing import Any

from live import gisp_instances
from memory import ratio_cells
from parts import parser_of, run_parts
from untrained import FAMILIES, FIRST_TEST, of

from heursched_env import control, evaluation, instances
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.settings import BASELINES
from heursched_env.jobs import Executor
from heursched_env.results import read_result

GOALS = {"primal 1": ("primal", 1), "primal 2": ("primal", 2), "balanced 2": ("balanced", 2), "proof 2": ("proof", 2)}
SETTINGS = {
    name: control.Setting(name, schedule=control.default(goal)).on(cores) for name, (goal, cores) in GOALS.items()
}
PEERS = [BASELINES[name].on(2) for name in ("default", "highs", "cpsat")]
# The problems for the proof are those of these that default SCIP solves within these seconds.
SIZES = {"gisp": (155, 175), "setcover": (450, 550), "fcmnf": (16, 20)}
SECONDS = (5.0, 60.0)
PAIRS = (("balanced 2", "primal 1"), ("primal 2", "primal 1"), ("primal 2", "peer"))
GAPS = (
    *(("final_gap", setting) for setting in ("primal 1", "primal 2", "balanced 2", "peer")),
    *(("dual_gap", setting) for setting in ("primal 1", "balanced 2", "default")),
)


def families(options: argparse.Namespace) -> None:
    """The first test instances of each family, and GISP, at 20 s."""
    sets = {name: sorted((options.data / "families" / name).glob("*.mps.gz"))[FIRST_TEST:] for name in FAMILIES}
    solus = dict.fromkeys(FAMILIES, options.data / "families.solu")
    sets["GISP"], solus["GISP"] = gisp_instances(options)
    settings = [SETTINGS[name] for name in ("primal 1", "primal 2", "balanced 2")]
    for name, paths in sets.items():
        evaluation.evaluate(paths[: options.instances], settings, options.out / name, baselines=PEERS, solu=solus[name])


def proofs(options: argparse.Namespace) -> None:
    """A first run of default SCIP chooses the problems. It is then timed anew, beside the others."""
    folder = options.out / "proof-instances"
    paths = [path for name, size in SIZES.items() for path in instances.generate(name, folder, count=5, size=size)]
    terms = {"baselines": ["default"], "time_limit": SECONDS[1], "executor": Executor(2)}
    sieve = evaluation.evaluate(paths, [], options.out / "sieve", **terms)
    chosen = [sieve["paths"][run["instance"]] for run in sieve["runs"] if run["solved"] and run["seconds"] > SECONDS[0]]
    settings = [SETTINGS["balanced 2"], SETTINGS["proof 2"]]
    evaluation.evaluate(chosen, settings, options.out / "proofs", baselines=["default"], time_limit=3 * SECONDS[1])


def runs_in(folder: Path) -> list[Any]:
    """The runs of an evaluation, if it is finished."""
    file = folder / "evaluation.json"
    return read_result(file)["runs"] if file.exists() else []


def with_better_peer(runs: list[Any]) -> list[Any]:
    """A family's runs, with those of the peer that is better on it once more as `peer`."""
    ratios = {peer: compare(runs, "primal 2", peer)["primal_integral"]["ratio"] or 0 for peer in ("highs", "cpsat")}
    return runs + [run | {"setting": "peer"} for run in runs if run["setting"] == max(ratios, key=ratios.__getitem__)]


def print_tables(out: Path) -> None:
    """The tables, as Markdown."""

    def show(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |")

    rows = {name: with_better_peer(runs) for name in (*FAMILIES, "GISP") if (runs := runs_in(out / name))}
    if rows:
        rows["All"] = [run for runs in rows.values() for run in runs]
        show("Instances", *(" / ".join(pair) for pair in PAIRS))
        for name, runs in rows.items():
            show(name, *(ratio_cells(runs, *pair)[0] for pair in PAIRS))
        show("Its interval", *(ratio_cells(rows["All"], *pair)[1] for pair in PAIRS))
        show("Instances", *(f"{key}: {setting}" for key, setting in GAPS))
        for name, runs in rows.items():
            show(name, *(f"{100 * statistics.mean(of(runs, setting, key)):.1f}" for key, setting in GAPS))
    for name in ("balanced 2", "proof 2") if (runs := runs_in(out / "proofs")) else ():
        print(name, compare(runs, name, "default")["time_to_optimality"])


PARTS = {"families": families, "proofs": proofs}

if __name__ == "__main__":
    parser = parser_of(__doc__, "runs/workers")
    parser.add_argument("--instances", type=int, default=3, help="test instances per family")
    print_tables(run_parts(parser, PARTS).out)
