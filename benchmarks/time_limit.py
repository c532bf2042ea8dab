"""How well a solve keeps its time limit while other processes take the cores.

    python benchmarks/time_limit.py INSTANCE... [--seconds 10] [--busy 4]

It prints the wall seconds of `optimize()` over the limit, for default SCIP and for each way of attaching.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model

WAYS: dict[str, dict[str, Any] | None] = {
    "default": None,
    "balanced": {},
    "primal": {"goal": "primal"},
    "workers": {"goal": "primal", "workers": 2},
}


def seconds_of(path: Path, limit: float, terms: dict[str, Any] | None) -> float:
    """The wall seconds of one solve."""
    model = read_model(path)
    model.setParam("limits/time", limit)
    if terms is not None:
        attach(model, **terms)
    start = time.perf_counter()
    model.optimize()
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", type=Path, nargs="+")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--busy", type=int, default=4, help="processes that spin beside the solve")
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=list(WAYS))
    options = parser.parse_args()
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(options.busy)]
    try:
        print(f"| Instance | {' | '.join(options.ways)} |")
        for instance in options.instances:
            ratios = [seconds_of(instance, options.seconds, WAYS[way]) / options.seconds for way in options.ways]
            print(f"| {instance.name} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |", flush=True)
    finally:
        for spinner in spinners:
            spinner.kill()
