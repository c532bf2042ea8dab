"""Summaries and paired comparisons of live runs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from heursched_env.evaluation.statistics import geometric_mean, paired

Run = dict[str, Any]

RESOLUTION = 1e-3  # seconds; anything less is the clock's noise, and must not decide a ratio
# The shift of each geometric mean. None marks an arithmetic mean, for what can be negative or is often 0.
MEANS = {
    "primal_integral": RESOLUTION,
    "time_to_first": RESOLUTION,
    "time_to_best": RESOLUTION,
    "objective": None,
    "heuristic_calls": 1.0,
    "heuristic_seconds": 0.1,
    "heuristic_incumbents": None,
    "heuristic_success_rate": None,
    "gap": None,
    "primal_dual_integral": 1.0,
    "seconds": RESOLUTION,
    "nodes": 1.0,
}


def summary(runs: Sequence[Run]) -> dict[str, Any]:
    """One setting's means. A measure that a run lacks is averaged over the others, and the lack is counted."""
    means: dict[str, Any] = {}
    for key, shift in MEANS.items():
        values = [run[key] for run in runs if run[key] is not None]
        means[key] = float(np.mean(values)) if shift is None and values else geometric_mean(values, shift or 0.0)
    return means | {
        "runs": len(runs),
        "solved": sum(run["solved"] for run in runs),
        "failed": sum(run["status"] == "failed" for run in runs),
        "no_incumbent": sum(run["objective"] is None for run in runs),
        "infinite_gap": sum(run["gap"] is None for run in runs),
    }


def compare(runs: Sequence[Run], setting: str, baseline: str) -> dict[str, Any]:
    """Ratios of `setting` to `baseline`, paired by instance and seed.

    Time to optimality covers the pairs that either of them solved; the other counts with the time at which it stopped.
    """
    base = {(run["instance"], run["seed"]): run for run in runs if run["setting"] == baseline}
    pairs = [(run, base[run["instance"], run["seed"]]) for run in runs if run["setting"] == setting]
    solved = [(run, other) for run, other in pairs if run["solved"] or other["solved"]]
    return {
        "setting": setting,
        "baseline": baseline,
        "primal_integral": _paired(pairs, "primal_integral"),
        "time_to_optimality": _paired(solved, "seconds"),
    }


def _paired(pairs: Iterable[tuple[Run, Run]], key: str) -> dict[str, Any]:
    logs = defaultdict(list)
    for run, other in pairs:
        logs[run["instance"]].append(math.log(max(run[key], RESOLUTION) / max(other[key], RESOLUTION)))
    return paired([float(np.mean(values)) for values in logs.values()])


def disagreements(runs: Sequence[Run], best: dict[str, float | None]) -> list[str]:
    """Runs that claim an optimum, or infeasibility, although a better solution is known."""
    found = []
    for run in runs:
        known, claimed = best[run["instance"]], run["objective"]
        if known is None or run["status"] not in ("optimal", "infeasible"):
            continue
        if claimed is None or not math.isclose(claimed, known, rel_tol=1e-6, abs_tol=1e-6):
            where = f"{run['instance']}, {run['setting']}, seed {run['seed']}"
            found.append(f"{where}: ended {run['status']} with {claimed}, but {known} is known")
    return found
