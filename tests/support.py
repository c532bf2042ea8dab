"""What many tests need."""

import itertools
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from heursched_env import Schedule, TauDataset

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SHARED = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-c", "from heursched_env.cli import main; main()"]
INF = math.inf

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="other people's data in ../shared/data is absent")


def random_dataset(seed, heuristics=4, nodes=40, largest=30, density=0.4, instances=5):
    rng = np.random.default_rng(seed)
    tau = np.where(rng.random((heuristics, nodes)) < density, rng.integers(1, largest + 1, (heuristics, nodes)), INF)
    tau[0, 0] = 1
    setups = rng.choice([0.0, 2.0], heuristics)
    owners = [f"i{node % instances}" for node in range(nodes)]
    return TauDataset.from_arrays(tau, costs=rng.uniform(0.5, 2, heuristics), setups=setups, instances=owners)


def paper_score(data, schedule):
    """T(S, N) as the paper defines it, node by node. Returns the mean cost and the coverage."""
    total = solved = 0
    for node in range(data.n_nodes):
        for name, limit in schedule:
            h = data.heuristics.index(name)
            total += data.setups[h] + data.costs[h] * min(limit, data.tau[h, node])
            if data.tau[h, node] <= limit:
                solved += 1
                break
        else:
            total += min(data.setups + data.costs)
    return total / data.n_nodes, solved / sum(min(column) < INF for column in data.tau.T)


def brute_force(data, alpha, max_length=None):
    """The least cost of any schedule that meets alpha, or None."""
    limits = {name: set(row) - {INF} for name, row in zip(data.heuristics, data.tau.tolist(), strict=True)}
    scores = [
        paper_score(data, Schedule(zip(order, chosen, strict=True)))
        for length in range(1, (max_length or len(limits)) + 1)
        for order in itertools.permutations(limits, length)
        for chosen in itertools.product(*(limits[name] for name in order))
    ]
    return min((cost for cost, coverage in scores if coverage >= alpha - 1e-12), default=None)


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def descendants(process):
    """The processes below this one, as soon as there are any."""
    return wait_for(lambda: psutil.Process(process.pid).children(recursive=True))


def wait_until_gone(processes):
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, processes)), 15)
