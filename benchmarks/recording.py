"""What recording adds to the solve and the heuristics, and what a second job gains. Run it on an idle machine."""

import tempfile
import time
from pathlib import Path

from heursched_env.data.journal import Journal
from heursched_env.data.recording import CallRecord, RecordSettings
from heursched_env.experiment import collect
from heursched_env.instances import generate
from heursched_env.jobs import Executor
from heursched_env.scip.recording.fork import in_fork
from heursched_env.scip.recording.shadow import Shadow, prepare

SETTINGS = RecordSettings(max_nodes=8, lns_nodes=10)


class Idle(Shadow):
    """The same solve up to the same point, with an empty fork in place of each shadow call."""

    forking = 0.0

    def _shadow(self, name: str) -> CallRecord:
        start = time.perf_counter()
        in_fork(lambda: None, 10)
        self.forking += time.perf_counter() - start
        return CallRecord(name, "skipped")


def main(folder: Path) -> None:
    """Print the overhead of recording, and the gain from a second job."""
    paths = generate("gisp", folder / "instances", count=4, size=(180, 180), seed=41)
    solving = forking = 0.0
    for path in paths:  # first, while this process has no threads
        start, model = time.perf_counter(), prepare(str(path), SETTINGS)
        idle = Idle(model, SETTINGS, Journal(path.with_suffix(".journal")))
        model.optimize()
        solving, forking = solving + time.perf_counter() - start - idle.forking, forking + idle.forking

    walls = {}
    for jobs in (2, 1):
        start = time.perf_counter()
        recorded = collect(paths, folder / str(jobs), SETTINGS, executor=Executor(jobs)).instances
        walls[jobs] = time.perf_counter() - start
    calls = sum(call.seconds for item in recorded for node in item.nodes for call in node.calls)
    starting, work = walls[1] - sum(item.wall_seconds for item in recorded), solving + calls
    print(f"one job {walls[1]:.1f} s: solves {solving:.1f} s, heuristics {calls:.1f} s")
    print(f"overhead {walls[1] / work - 1:.1%} (target 15%)")
    print(f"  forks {forking / work:.1%}, starting processes and writing results {starting / work:.1%}")
    print(f"two jobs {walls[2]:.1f} s = {walls[1] / walls[2]:.2f}× as fast (target 1.7×)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
