"""How far the estimate of work is off: CPU seconds over work, for each part of a solve with `goal="primal"`.

    python benchmarks/work_fit.py INSTANCE... [--seconds 10]

A part whose ratios lie on one side of the others' has a wrong price, in `scip/work.py` or in its heuristic's module.
"""

import argparse
import math
import statistics
from collections import defaultdict

from heursched_env import control, heuristics, instances
from heursched_env.choosing.strategy import heuristics_behind
from heursched_env.control import Call, Phase, Request, View, Wait
from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model

LEAST_SECONDS = 0.05  # a part that took less says nothing


class Tally:
    """Runs the bundled default, and adds up the seconds and the work of SCIP's phases and of each class of calls."""

    heuristics = heuristics_behind(control.default("primal"))

    def __init__(self) -> None:
        self.parts: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
        self._inner = control.make_chooser(control.default("primal"))
        self._waiting_since: View | None = None

    def chooser(self, seed: int) -> "Tally":
        """There is one solve."""
        return self

    def choose(self, view: View) -> Request | Wait:
        """Count the wait that has ended."""
        if (before := self._waiting_since) is not None:
            part = "presolve" if before.phase == Phase.START else "tree" if view.phase == Phase.TREE else "root"
            self._add(part, view.seconds - before.seconds, view.work - before.work)
        decision = self._inner.choose(view)
        self._waiting_since = view if isinstance(decision, Wait) else None
        return decision

    def observe(self, call: Call) -> None:
        """Count the call."""
        self._add(heuristics.describe(call.heuristic).group, call.seconds, call.work)
        self._inner.observe(call)

    def _add(self, part: str, seconds: float, work: float) -> None:
        self.parts[part][0] += seconds
        self.parts[part][1] += work


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--seconds", type=float, default=10.0)
    arguments = parser.parse_args()
    ratios = defaultdict(list)
    for path in instances.find_instances(arguments.instances):
        model = read_model(path)
        model.setParams({"limits/time": arguments.seconds, "timing/clocktype": 1})
        attach(model, tally := Tally())
        model.optimize()
        for name, (seconds, work) in tally.parts.items():
            if seconds > LEAST_SECONDS:
                ratios[name].append(seconds / work if work else math.inf)
    print("| Part | Instances | Least | Median | Most |")
    for name, own in ratios.items():
        print(f"| {name} | {len(own)} | {min(own):.2f} | {statistics.median(own):.2f} | {max(own):.2f} |")
