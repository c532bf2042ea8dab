"""What is measured of one live solve."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from heursched_env.evaluation.documents import Measures
from heursched_env.gap import FINISHED, primal_gap, primal_integral

# How long a solver may take to stop after the time limit: these seconds or this share of the limit, whichever is more.
GRACE_SECONDS = 0.5
GRACE_SHARE = 0.05


def _credited(incumbents: Sequence[tuple[float, float]], time_limit: float) -> list[tuple[float, float]]:
    """The incumbents that count. One that a solver hands over as it stops, say from a sub-MIP, counts at the limit."""
    latest = time_limit + max(GRACE_SECONDS, GRACE_SHARE * time_limit)
    in_time = [(seconds, objective) for seconds, objective in incumbents if seconds <= time_limit]
    late = [(time_limit, objective) for seconds, objective in incumbents if time_limit < seconds <= latest]
    return in_time + late[-1:]


def measures(
    solve: Mapping[str, Any] | None, best: float | None, time_limit: float, counted: Collection[str]
) -> Measures:
    """Measure a solve against the reference value `best`.

    Args:
        solve: A job's output. A failed run (`None`) counts as one that ran to the limit and found nothing.
        best: The reference value, or None if no solution is known.
        time_limit: Seconds.
        counted: The heuristics that the heuristic measures cover, whether a schedule or SCIP's own loop called them.
    """
    if solve is None:
        solve = {"status": "failed", "objective": None, "incumbents": [], "seconds": time_limit}
    incumbents = _credited(solve["incumbents"], time_limit)
    solved = solve["status"] in FINISHED
    horizon = min(time_limit, solve["seconds"]) if solved else time_limit
    totals = [own for key in ("scheduled", "builtin") for name, own in solve.get(key, {}).items() if name in counted]
    calls = sum(own["calls"] for own in totals)
    found = sum(own["incumbents"] for own in totals)
    gaps = [(seconds, primal_gap(objective, best)) for seconds, objective in incumbents]
    final_gap = gaps[-1][1] if gaps else 1.0
    dual_gap = primal_gap(solve.get("dual_bound"), best)
    if solved and solve["status"] != "optimal" and (best is None or solve["status"] == "unbounded"):
        final_gap = dual_gap = 0.0  # it has shown that there is no optimum to find
    return {
        "status": solve["status"],
        "solved": solved,
        "sense": solve.get("sense"),
        "primal_integral": primal_integral(incumbents, best, horizon),
        "final_gap": final_gap,
        "time_to_first": incumbents[0][0] if incumbents else horizon,
        "time_to_best": incumbents[-1][0] if incumbents else horizon,
        "objective": solve["objective"],
        "dual_bound": solve.get("dual_bound"),
        "dual_gap": dual_gap,
        "heuristic_calls": calls,
        "heuristic_seconds": sum(own["seconds"] for own in totals),
        "heuristic_incumbents": found,
        "heuristic_success_rate": found / calls if calls else None,
        "gap": solve.get("gap"),
        "primal_dual_integral": solve.get("primal_dual_integral"),
        "seconds": solve["seconds"],
        "nodes": solve.get("nodes"),
        "incumbents": incumbents,
        "primal_gaps": gaps,
    }
