"""What `attach(model)` costs where SCIP needs no help.

    python benchmarks/overhead.py [tiny] [easy] [install] [ram] [--mip FOLDER]

`tiny` times 200 solves of a few milliseconds in a new process. `easy` compares the times to optimality of problems that
default SCIP solves in 0.1 to 10 s, each solve in a new process. `install` times the first `attach` with an empty cache.
All times include `attach`. `ram` compares the peak memory of solves of 10 s with no engine, on `--count` files of
`--mip`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyscipopt

from heursched_env import instances
from heursched_env.scip import attach, kernels
from heursched_env.scip.problem.models import read_model

TINY_SOLVES = 200
# A program that loads no more than its solve needs.
PEAK = """import pathlib, sys, pyscipopt
model = pyscipopt.Model()
model.hideOutput()
model.readProblem(sys.argv[1])
model.setParam("limits/time", 10)
if sys.argv[2] != "none":
    from heursched_env.scip import attach
    attach(model, goal=sys.argv[2], engines=False)
model.optimize()
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""
SIZES = {"fcmnf": (8, 12), "setcover": (150, 320), "gisp": (70, 125), "lotsizing": (4, 8)}


def timed_solve(model: pyscipopt.Model, goal: str) -> float:
    """The seconds of `attach`, unless the goal is `none`, and of the solve."""
    start = time.perf_counter()
    if goal != "none":
        attach(model, goal=goal)
    model.optimize()
    return time.perf_counter() - start


def knapsack(seed: int) -> pyscipopt.Model:
    """A knapsack with two rows."""
    rng = np.random.default_rng(seed)
    model = pyscipopt.Model()
    model.hideOutput()
    x = [model.addVar(vtype="B", obj=-value) for value in rng.integers(10, 100, 16).tolist()]
    for row in rng.integers(10, 100, (2, len(x))).tolist():
        model.addCons(pyscipopt.quicksum(a * variable for a, variable in zip(row, x, strict=True)) <= sum(row) // 2)
    return model


def in_new_process(*task: object, **environment: str) -> float:
    """The seconds that `child` reports for a task."""
    command = [sys.executable, __file__, "--child", *map(str, task)]
    return float(subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, check=True).stdout)


def child(goal: str, path: str = "", seed: str = "0") -> float:
    """Solve one file, or else all the tiny problems."""
    if path == "nothing":
        model = pyscipopt.Model()
        model.hideOutput()
        seconds = timed_solve(model, goal)
        kernels.load()  # a compiler that fails is quick too
        return seconds
    if not path:
        return sum(timed_solve(knapsack(number), goal) for number in range(TINY_SOLVES))
    model = read_model(path, int(seed))
    model.setParam("limits/time", 30)
    return timed_solve(model, goal)


def tiny(_: argparse.Namespace) -> None:
    """Each goal's total over default SCIP's, as the median of three rounds."""
    goals = ("none", "balanced", "primal", "proof")
    plain, *totals = np.median([[in_new_process(goal) for goal in goals] for _ in range(3)], axis=0)
    print(f"{TINY_SOLVES} tiny solves: default SCIP takes {1000 * plain / TINY_SOLVES:.1f} ms each")
    for goal, total in zip(goals[1:], totals, strict=True):
        print(f"  {goal}: {total / plain:.2f} of its total")


def easy(options: argparse.Namespace) -> None:
    """The geometric mean, with no shift, over the instances whose default solves take 0.1 to 10 s."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        paths = list(instances.find_instances(options.mip)) if options.mip else []
        for name, size in SIZES.items():
            paths += instances.generate(name, folder, count=options.count, size=size, seed=options.seed)

        def seconds(path: Path) -> list[float]:
            runs = [[in_new_process(goal, path, seed) for goal in ("none", options.goal)] for seed in options.seeds]
            return np.exp(np.log(runs).mean(axis=0)).tolist()

        ratios = []
        for path, (plain, attached) in zip(paths, pool.map(seconds, paths), strict=True):
            if 0.1 <= plain <= 10:
                ratios.append(np.log(attached / plain))
                print(f"  {Path(path).name}: {plain:.2f} s, and {attached / plain:.2f} of it", flush=True)
    margin = 1.96 * np.std(ratios, ddof=1) / np.sqrt(len(ratios))
    low, mean, high = np.exp(np.mean(ratios) + np.array([-margin, 0, margin]))
    print(f"{len(ratios)} easy problems: {mean:.2f} [{low:.2f}, {high:.2f}] of default SCIP's time")


def install(_: argparse.Namespace) -> None:
    """The first `attach` with an empty cache, and the first of the next process."""
    with tempfile.TemporaryDirectory() as cache:
        places = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, "TMPDIR": cache}
        first, second = (in_new_process("balanced", "nothing", **places) for _ in range(2))
    print(f"The first attach after an install takes {first:.1f} s, and that of a later process {second:.3f} s")


def ram(options: argparse.Namespace) -> None:
    """The files are spread evenly from the smallest to the largest."""

    def megabytes(path: Path) -> list[float]:
        commands = ([sys.executable, "-c", PEAK, str(path), goal] for goal in ("none", options.goal))
        return [int(subprocess.run(item, stdout=subprocess.PIPE, check=True).stdout) / 1024 for item in commands]

    files = sorted(instances.find_instances(options.mip) if options.mip else [], key=lambda path: path.stat().st_size)
    paths = [files[round(k)] for k in np.linspace(0, len(files) - 1, min(len(files), options.count))]
    with ThreadPoolExecutor(options.jobs) as pool:
        for path, (plain, attached) in zip(paths, pool.map(megabytes, paths), strict=True):
            print(f"  {path.name}: {plain:.0f} MB, and {attached / plain:.2f} of it", flush=True)


PARTS = {"install": install, "tiny": tiny, "easy": easy, "ram": ram}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--mip", type=Path, help="a folder of further instances")
    parser.add_argument("--goal", default="balanced")
    parser.add_argument("--count", type=int, default=6, help="generated instances per family")
    parser.add_argument("--seed", type=int, default=41, help="of the generators")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1], help="of the solves")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--child", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(child(*arguments.child))
    else:
        attach(pyscipopt.Model())  # no timed solve is the first after an install
        for part in arguments.parts or PARTS:
            PARTS[part](arguments)
