"""Two workers beside HiGHS and CP-SAT on two cores, and what they do for a proof. Keep two cores idle.

    python benchmarks/workers.py --data DATA --out runs/workers [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. The same
command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
from pathlib import Path

from live import gisp_instances
from parts import run_parts, runs_in, show_beside_peers
from untrained import FAMILIES, OURS, parser_for_families, tested

from heursched_env import control, evaluation, instances
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.settings import BASELINES
from heursched_env.jobs import Executor

SETTINGS = {goal: OURS[goal].on(2) for goal in control.GOALS}
PEERS = ("highs", "cpsat")
# The problems for the proof are those of these that default SCIP solves within these seconds.
SIZES = {"gisp": (155, 175), "setcover": (450, 550), "fcmnf": (16, 20)}
SECONDS = (5.0, 60.0)


def peers(options: argparse.Namespace) -> None:
    """`primal` beside HiGHS and CP-SAT, on the first test instances of each family and of GISP."""
    sets = {name: (tested(options, name), options.data / "families.solu") for name in options.families}
    baselines = [BASELINES[name].on(2) for name in PEERS]
    for name, (paths, solu) in (sets | {"GISP": gisp_instances(options)}).items():
        terms = {"baselines": baselines, "solu": solu, "time_limit": options.time_limit}
        evaluation.evaluate(paths[: options.instances], SETTINGS["primal"], options.out / "peers" / name, **terms)


def proofs(options: argparse.Namespace) -> None:
    """A first run of default SCIP chooses the problems. It is then timed anew, beside the others."""
    folder = options.out / "proof-instances"
    paths = [path for name, size in SIZES.items() for path in instances.generate(name, folder, count=5, size=size)]
    terms = {"baselines": ["default"], "time_limit": SECONDS[1], "executor": Executor(2)}
    sieve = evaluation.evaluate(paths, [], options.out / "sieve", **terms)
    chosen = [sieve["paths"][run["instance"]] for run in sieve["runs"] if run["solved"] and run["seconds"] > SECONDS[0]]
    settings = [SETTINGS["balanced"], SETTINGS["proof"]]
    evaluation.evaluate(chosen, settings, options.out / "proofs", baselines=["default"], time_limit=3 * SECONDS[1])


def print_tables(out: Path) -> None:
    """The tables, as Markdown. `peer` is the better of the two on each family."""
    show_beside_peers({name: runs_in(out / "peers" / name) for name in (*FAMILIES, "GISP")}, ("primal",), PEERS)
    for name in ("balanced", "proof") if (runs := runs_in(out / "proofs")) else ():
        print(name, compare(runs, name, "default")["time_to_optimality"])


PARTS = {"peers": peers, "proofs": proofs}

if __name__ == "__main__":
    print_tables(run_parts(parser_for_families(__doc__, "runs/workers", 2), PARTS).out)
