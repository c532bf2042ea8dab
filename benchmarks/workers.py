"""The figures of docs/results.md for two workers. One solve runs at a time, so keep two cores idle.

    python benchmarks/workers.py --data DATA --out runs/workers [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
from pathlib import Path
from typing import Any

from live import gisp_instances
from parts import percent, ratio_cells, run_parts, runs_in, show, with_better
from untrained import FAMILIES, parser_for_families, tested

from heursched_env import control, evaluation, instances
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.settings import BASELINES
from heursched_env.jobs import Executor

GOALS = {"primal 1": ("primal", 1), "primal 2": ("primal", 2), "balanced 2": ("balanced", 2), "proof 2": ("proof", 2)}
SETTINGS = {
    name: control.Setting(name, schedule=control.default(goal), engines=False).on(cores)
    for name, (goal, cores) in GOALS.items()
}
PEERS = ("highs", "cpsat")
# The problems for the proof are those of these that default SCIP solves within these seconds.
SIZES = {"gisp": (155, 175), "setcover": (450, 550), "fcmnf": (16, 20)}
SECONDS = (5.0, 60.0)


def on_families(options: argparse.Namespace, part: str, settings: list[str], baselines: list[Any]) -> None:
    """The first test instances of each family, and GISP."""
    sets = {name: (tested(options, name), options.data / "families.solu") for name in options.families}
    for name, (paths, solu) in (sets | {"GISP": gisp_instances(options)}).items():
        terms = {"baselines": baselines, "solu": solu, "time_limit": options.time_limit}
        ours = [SETTINGS[setting] for setting in settings]
        evaluation.evaluate(paths[: options.instances], ours, options.out / part / name, **terms)


def families(options: argparse.Namespace) -> None:
    """Two cores beside one."""
    on_families(options, "families", ["primal 1", "primal 2", "balanced 2"], ["default"])


def peers(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS and CP-SAT, all on two cores."""
    on_families(options, "peers", ["primal 2"], [BASELINES[name].on(2) for name in PEERS])


def proofs(options: argparse.Namespace) -> None:
    """A first run of default SCIP chooses the problems. It is then timed anew, beside the others."""
    folder = options.out / "proof-instances"
    paths = [path for name, size in SIZES.items() for path in instances.generate(name, folder, count=5, size=size)]
    terms = {"baselines": ["default"], "time_limit": SECONDS[1], "executor": Executor(2)}
    sieve = evaluation.evaluate(paths, [], options.out / "sieve", **terms)
    chosen = [sieve["paths"][run["instance"]] for run in sieve["runs"] if run["solved"] and run["seconds"] > SECONDS[0]]
    settings = [SETTINGS["balanced 2"], SETTINGS["proof 2"]]
    evaluation.evaluate(chosen, settings, options.out / "proofs", baselines=["default"], time_limit=3 * SECONDS[1])


def print_table(rows: dict[str, list[Any]], pairs: list[tuple[str, str]], settings: list[str]) -> None:
    """The ratios of these pairs and the gaps of these settings, per row and over all rows."""
    if not rows:
        return
    every = [run for runs in rows.values() for run in runs]
    gaps = [(setting, key) for key in ("final_gap", "dual_gap") for setting in settings]
    show("Instances", *(" / ".join(pair) for pair in pairs), *(f"{key}: {setting}" for setting, key in gaps))
    for name, runs in (rows | {"All": every}).items():
        show(name, *(ratio_cells(runs, *pair)[0] for pair in pairs), *(percent(runs, *gap) for gap in gaps))
    show("Its interval", *(ratio_cells(every, *pair)[1] for pair in pairs))


def print_tables(out: Path) -> None:
    """The tables, as Markdown."""

    def rows(part: str) -> dict[str, list[Any]]:
        return {name: runs for name in (*FAMILIES, "GISP") if (runs := runs_in(out / part / name))}

    pairs = [("balanced 2", "primal 1"), ("primal 2", "primal 1")]
    print_table(rows("families"), pairs, ["primal 1", "primal 2", "balanced 2", "default"])
    beside = {name: with_better(runs, "primal 2", PEERS) for name, runs in rows("peers").items()}
    print_table(beside, [("primal 2", peer) for peer in ("peer", *PEERS)], ["primal 2", "peer", *PEERS])
    for name in ("balanced 2", "proof 2") if (runs := runs_in(out / "proofs")) else ():
        print(name, compare(runs, name, "default")["time_to_optimality"])


PARTS = {"families": families, "peers": peers, "proofs": proofs}

if __name__ == "__main__":
    print_tables(run_parts(parser_for_families(__doc__, "runs/workers", 2), PARTS).out)
