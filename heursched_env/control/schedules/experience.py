"""Learning a schedule from what heuristics did in earlier solves."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from heursched_env import heuristics
from heursched_env.control.totals import Totals
from heursched_env.schedule import Entry, Policy, Schedule

MOST_ENTRIES = 3
# A heuristic is kept if it has at least this share of the best one's successes per second.
LEAST_SHARE = 0.3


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
