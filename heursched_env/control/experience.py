"""What heuristics have cost and found over many calls, and a schedule that is learned from that."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from heursched_env import heuristics
from heursched_env.choosing.protocol import Call
from heursched_env.schedule import Entry, Policy, Schedule

MOST_ENTRIES = 3
# A heuristic is kept if it has at least this share of the best one's successes per second.
LEAST_SHARE = 0.3


@dataclass
class Totals:
    """What one heuristic has cost and found in a solve.

    Attributes:
        calls: Those in which it ran.
        successes: Calls that gave a new incumbent.
        gain: The sum of `Call.gain`, without that of a first solution.
        size: The size of its last successful call, if it has sizes.
    """

    calls: int = 0
    iterations: int = 0
    lp_iterations: int = 0
    seconds: float = 0.0
    solutions: int = 0
    incumbents: int = 0
    successes: int = 0
    gain: float = 0.0
    size: float | None = None

    def add(self, call: Call) -> None:
        """Count one more call."""
        self.calls += call.ran
        self.iterations += call.iterations
        self.lp_iterations += call.lp_iterations
        self.seconds += call.seconds
        self.solutions += len(call.trail)
        self.incumbents += call.incumbents
        if call.incumbents:
            self.successes += 1
            self.gain += call.gain if call.gain < 1 else 0.0
            self.size = call.size


def from_totals(solves: Iterable[Mapping[str, Totals | Mapping[str, Any]]], policy: Policy | None = None) -> Schedule:
    """An adaptive schedule that favours what paid in these solves, at the sizes at which it paid.

    Args:
        solves: Per solve, the `scheduled` totals of its result.
        policy: By default that of `control-all`.
    """
    seen: dict[str, list[Totals]] = defaultdict(list)
    for solve in solves:
        for name, totals in solve.items():
            seen[heuristics.split_variant(name)[0]].append(totals if isinstance(totals, Totals) else Totals(**totals))
    rates = {name: _rate(totals) for name, totals in seen.items()}
    best = sorted(rates, key=lambda name: -rates[name])[:MOST_ENTRIES]
    kept = [name for name in best if rates[name] > 0 and rates[name] >= LEAST_SHARE * rates[best[0]]]

    control = Schedule.control_all()

    def paid(entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if rates.get(heuristics.split_variant(entry.heuristic)[0], 1.0) > 0]

    return replace(
        control,
        entries=tuple(_entry(name, seen[name]) for name in kept),
        start=tuple(paid(control.before_lp)),
        root=tuple(paid(control.first_pass)),
        policy=policy or control.policy,
        provenance={"agent": "experience"},
    )


def _rate(totals: list[Totals]) -> float:
    """Successes per second, held down for a heuristic that has hardly run."""
    return sum(item.successes for item in totals) / (sum(item.seconds for item in totals) + 0.2 * len(totals))


def _entry(name: str, totals: list[Totals]) -> Entry:
    sizes = [item.size for item in totals if item.size is not None]
    size = round(statistics.median(sizes), 2) if sizes else None
    return Entry(heuristics.variant(name, size), heuristics.describe(name).limit)
