"""Summaries and paired comparisons of live runs, with their intervals and tests.

The instance is the unit throughout: seeds and nodes of one instance are not independent.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from heursched_env.evaluation.documents import Comparison, Estimate, KnownValues, Reference

LEVEL = 0.05
FEWEST_INSTANCES = 6  # with fewer, even winning on all of them happens by chance more often than LEVEL

Run = Mapping[str, Any]
Pair = tuple[Run, Run]

PEERS = ("highs", "highs-warm", "cpsat")
RESOLUTION = 1e-3  # seconds; anything less is the clock's noise, and must not decide a ratio
TIME_SHIFT = 1.0  # seconds; as usual in benchmarks of MIP solvers, so that very short solves weigh little
# The shift of each geometric mean. None marks an arithmetic mean, for what can be negative or is often 0.
MEANS = {
    "primal_integral": RESOLUTION,
    "final_gap": None,
    "time_to_first": RESOLUTION,
    "time_to_best": RESOLUTION,
    "objective": None,
    "dual_bound": None,
    "dual_gap": None,
    "heuristic_calls": 1.0,
    "heuristic_seconds": 0.1,
    "heuristic_incumbents": None,
    "heuristic_success_rate": None,
    "gap": None,
    "primal_dual_integral": 1.0,
    "seconds": RESOLUTION,
    "nodes": 1.0,
}


def geometric_mean(values: Sequence[float], shift: float = 0.0) -> float | None:
    """The geometric mean of the values plus `shift`, less `shift`; None if there are no values."""
    return math.exp(np.mean(np.log(np.add(values, shift)))) - shift if len(values) else None


def paired(log_ratios: Sequence[float]) -> Estimate:
    """Student's paired t test on one log ratio per instance.

    The 95% interval, the two-sided p and the verdict all come from it, so the interval leaves out 1 exactly
    when p is below 0.05.
    """
    from scipy.special import stdtr, stdtrit

    logs = np.asarray(log_ratios, float)
    count = len(logs)
    estimate = Estimate(instances=count, ratio=None, interval=None, win_rate=None, p_value=None, verdict=None)
    if count == 0:
        return estimate
    mean = float(logs.mean())
    estimate["ratio"] = math.exp(mean)
    estimate["win_rate"] = float((logs < 0).mean())
    if count == 1:
        return estimate
    error = max(float(logs.std(ddof=1)) / math.sqrt(count), 1e-12)
    half = float(stdtrit(count - 1, 1 - LEVEL / 2)) * error
    p_value = float(2 * stdtr(count - 1, -abs(mean) / error))
    estimate["interval"] = [math.exp(mean - half), math.exp(mean + half)]
    estimate["p_value"] = p_value
    if count >= FEWEST_INSTANCES:
        estimate["verdict"] = "no clear difference" if p_value >= LEVEL else "better" if mean < 0 else "worse"
    return estimate


def summary(runs: Sequence[Run]) -> dict[str, Any]:
    """One setting's means. A measure that a run lacks is averaged over the others, and the lack is counted."""
    means: dict[str, Any] = {}
    for key, shift in MEANS.items():
        values = [run[key] for run in runs if run.get(key) is not None]
        means[key] = _mean(values) if shift is None else geometric_mean(values, shift)
    return means | {
        "seconds_shifted": geometric_mean([run["seconds"] for run in runs], TIME_SHIFT),
        "runs": len(runs),
        "solved": sum(run["solved"] for run in runs),
        "failed": sum(run["status"] == "failed" for run in runs),
        "no_incumbent": sum(run["objective"] is None for run in runs),
        "infinite_gap": sum(run["gap"] is None for run in runs),
    }


def compare(runs: Sequence[Run], setting: str, baseline: str) -> Comparison:
    """Ratios of `setting` to `baseline`, paired by instance and seed.

    Time to optimality covers the pairs that either of them solved; the other counts with the time at which it stopped,
    but never as the faster one.
    A problem that another solver cannot take is no win over it, so its failed runs are left out.
    """
    pairs = pairs_of(runs, setting, baseline)
    solved = [(_timed(run, other), _timed(other, run)) for run, other in pairs if run["solved"] or other["solved"]]
    return {
        "setting": setting,
        "baseline": baseline,
        "primal_integral": estimate_of(pairs, "primal_integral"),
        "time_to_optimality": estimate_of(solved, "seconds"),
        "time_to_optimality_shifted": estimate_of(solved, "seconds", TIME_SHIFT),
        "final_gap": _both_means(pairs, "final_gap"),
        "dual_gap": _both_means(pairs, "dual_gap"),
    }


def _timed(run: Run, other: Run) -> Run:
    return run if run["solved"] else {**run, "seconds": max(run["seconds"], other["seconds"])}


def pairs_of(runs: Sequence[Run], setting: str, baseline: str) -> list[Pair]:
    """The runs of both on the same instance and seed, without those in which another solver has failed."""
    usable = [run for run in runs if run["setting"] not in PEERS or run["status"] != "failed"]
    base = {(run["instance"], run["seed"]): run for run in usable if run["setting"] == baseline}
    own = {(run["instance"], run["seed"]): run for run in usable if run["setting"] == setting}
    return [(run, base[key]) for key, run in own.items() if key in base]


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _both_means(pairs: Sequence[Pair], key: str) -> list[float | None]:
    return [_mean([pair[side][key] for pair in pairs if key in pair[side]]) for side in (0, 1)]


def ratio_of(pair: Pair, key: str = "primal_integral", shift: float = 0.0) -> float:
    """A measure of the first run over that of the second."""
    own, other = (max(run[key] + shift, RESOLUTION) for run in pair)
    return float(own / other)


def estimate_of(pairs: Iterable[Pair], key: str = "primal_integral", shift: float = 0.0) -> Estimate:
    """The mean ratio of a measure. All pairs on one instance count as one measurement."""
    logs = defaultdict(list)
    for pair in pairs:
        logs[pair[0]["instance"]].append(math.log(ratio_of(pair, key, shift)))
    return paired([float(np.mean(values)) for values in logs.values()])


def same_value(first: float, second: float) -> bool:
    """Whether two objective values are equal within the solvers' tolerances."""
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-6)


def beats(value: float, other: float, sense: str | None) -> bool:
    """Whether an objective value is better than another by more than the solvers' tolerances."""
    if sense is None or same_value(value, other):
        return False
    return value > other if sense == "maximize" else value < other


def disagreements(runs: Sequence[Run], best: Mapping[str, float | None]) -> list[str]:
    """Runs that claim an optimum, or infeasibility, although a better solution is known."""
    found = []
    for run in runs:
        known = best[run["instance"]]
        claimed = run["objective"]
        if known is None or run["status"] not in ("optimal", "infeasible"):
            continue
        if claimed is None or not same_value(claimed, known):
            found.append(f"{_where(run)}: ended {run['status']} with {claimed}, but {known} is known")
    return found


def contradictions(runs: Sequence[Run], known: KnownValues) -> list[str]:
    """Runs that show a stated optimum, infeasibility or unboundedness to be wrong."""
    found = []
    for run in runs:
        for stated in known.get(run["instance"], ()):
            if _contradicts(run, stated):
                claim = stated["status"] if stated["value"] is None else f"optimal at {stated['value']}"
                ending = run["status"] if run["objective"] is None else f"{run['status']} with {run['objective']}"
                found.append(f"{_where(run)}: ended {ending}, but {stated['origin']} says that it is {claim}")
    return found


def _contradicts(run: Run, stated: Reference) -> bool:
    objective = run["objective"]
    if stated["status"] == "infeasible":
        return objective is not None or run["status"] == "unbounded"
    if stated["status"] == "unbounded":
        return run["status"] in ("optimal", "infeasible")
    if stated["status"] != "optimal" or stated["value"] is None:
        return False
    if run["status"] in ("unbounded", "inforunbd"):
        return True
    return objective is not None and beats(objective, stated["value"], run["sense"])


def _where(run: Run) -> str:
    return f"{run['instance']}, {run['setting']}, seed {run['seed']}"
