"""Steps per second of both offline envs, beside those of a release in the same run. Run it on an idle machine.

The release comes from `git archive`. Each version runs in a process of its own, and the two take turns.
"""

import argparse
import contextlib
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "ec14509"
# The env, and how many of it run side by side. None is the single env.
CASES = [(name, count) for name in ("HeurSched-v0", "HeurSchedReplay-v0") for count in (None, 256)]


def stepper(name: str, count: int | None) -> Callable[[], float]:
    """Return a function that takes one random step in each env, and returns the seconds that the env needed for it."""
    import gymnasium
    import numpy as np

    env = gymnasium.make_vec(name, count) if count else gymnasium.make(name)
    rng = np.random.default_rng(0)
    _, info = env.reset(seed=0)

    def step() -> float:
        nonlocal info
        mask = info["action_mask"]
        action = (rng.random(mask.shape, np.float32) + mask).argmax(axis=-1)
        began = time.perf_counter()
        _, _, terminated, truncated, info = env.step(action)
        if not count and (terminated or truncated):
            _, info = env.reset()
        return time.perf_counter() - began

    return step


def serve(tree: Path) -> None:
    """Answer each line of a case's number and some seconds with that case's steps per second."""
    import heursched_env

    if not Path(heursched_env.__file__).is_relative_to(tree):
        sys.exit(f"heursched_env was imported from {heursched_env.__file__}, not from {tree}")
    steppers = [stepper(*case) for case in CASES]
    for line in sys.stdin:
        number, seconds = line.split()
        _, count = CASES[int(number)]
        end = time.perf_counter() + float(seconds)
        times = [steppers[int(number)]()]
        while time.perf_counter() < end:
            times.append(steppers[int(number)]())
        print((count or 1) / statistics.fmean(times), flush=True)


def start(tree: Path) -> subprocess.Popen[str]:
    """Start a process that serves the code in this folder."""
    env = os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--serve", str(tree)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env)


def rate(server: subprocess.Popen[str], case: int, seconds: float) -> float:
    """Have one version time one case."""
    print(case, seconds, file=server.stdin, flush=True)
    return float(server.stdout.readline() or sys.exit("a timing process failed"))


def main() -> None:
    """Print one row per case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default=RELEASE, help="a git revision that has both envs")
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--seconds", type=float, default=0.15, help="of each timing")
    parser.add_argument("--serve", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(arguments.serve)

    archive = subprocess.check_output(["git", "archive", arguments.release, "heursched_env"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        servers = [stack.enter_context(start(tree)) for tree in (Path(folder), ROOT)]
        print(f"{'steps per second':<26}{arguments.release:>12}{'this tree':>12}  ratio (median, range)")
        for case, (name, count) in enumerate(CASES):
            for server in servers:
                rate(server, case, arguments.seconds)  # compiles and warms up
            rounds = [[rate(server, case, arguments.seconds) for server in servers] for _ in range(arguments.rounds)]
            released, current = map(statistics.median, zip(*rounds, strict=True))
            ratios = [now / then for then, now in rounds]
            spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            print(f"{f'{name} × {count or 1}':<26}{released:>12,.0f}{current:>12,.0f}  {spread}", flush=True)


if __name__ == "__main__":
    main()
