"""What is measured of one live solve."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from heursched_env.data.trails import primal_gap

FINISHED = ("optimal", "infeasible", "unbounded", "inforunbd")


def primal_integral(incumbents: Iterable[tuple[float, float]], best: float | None, horizon: float) -> float:
    """The integral of the primal gap from 0 to `horizon`, given (seconds, objective) of each incumbent."""
    total, clock, gap = 0.0, 0.0, 1.0
    for seconds, objective in incumbents:
        if seconds < horizon:
            total, clock, gap = total + gap * (seconds - clock), seconds, primal_gap(objective, best)
    return total + gap * (horizon - clock)


def measures(
    solve: Mapping[str, Any] | None, best: float | None, time_limit: float, counted: Collection[str]
) -> dict[str, Any]:
    """A failed run (`None`) counts as one that ran to the limit and found nothing.

    The heuristic measures cover the heuristics in `counted`, whether the schedule or SCIP's own loop called them.
    """
    if solve is None:
        solve = {"status": "failed", "objective": None, "incumbents": [], "seconds": time_limit}
    incumbents = [pair for pair in solve["incumbents"] if pair[0] <= time_limit]
    solved = solve["status"] in FINISHED
    totals = [own for key in ("scheduled", "builtin") for name, own in solve.get(key, {}).items() if name in counted]
    calls, found = sum(own["calls"] for own in totals), sum(own["incumbents"] for own in totals)
    horizon = min(time_limit, solve["seconds"]) if solved else time_limit
    return {
        "status": solve["status"],
        "solved": solved,
        "primal_integral": primal_integral(incumbents, best, horizon),
        "time_to_first": incumbents[0][0] if incumbents else horizon,
        "time_to_best": incumbents[-1][0] if incumbents else horizon,
        "objective": solve["objective"],
        "heuristic_calls": calls,
        "heuristic_seconds": sum(own["seconds"] for own in totals),
        "heuristic_incumbents": found,
        "heuristic_success_rate": found / calls if calls else None,
        "gap": solve.get("gap"),
        "primal_dual_integral": solve.get("primal_dual_integral"),
        "seconds": solve["seconds"],
        "nodes": solve.get("nodes"),
        "primal_gaps": [(seconds, primal_gap(objective, best)) for seconds, objective in incumbents],
    }
