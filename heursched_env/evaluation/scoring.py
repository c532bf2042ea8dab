"""Scoring live runs: what is measured of each against the references, and its loss under each goal.

It needs neither a solver nor the instance files.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, cast

from heursched_env.evaluation.comparison import RESOLUTION, beats, compare, contradictions, disagreements, summary
from heursched_env.evaluation.documents import Analysis, KnownValues, Measures, Reference, Run
from heursched_env.gap import FINISHED, primal_gap, primal_integral
from heursched_env.heuristics import is_engine

# How long a solver may take to stop after the time limit: these seconds or this share of the limit, whichever is more.
GRACE_SECONDS = 0.5
GRACE_SHARE = 0.05

# Every setting is compared with these, as far as they ran.
MAIN_BASELINES = ("default", "control")
# Each schedule is also compared with these: what a user would try first, and what needs no training.
FURTHER_BASELINES = ("highs", "cpsat", "scip-warm", "highs-warm", "no-cuts", "control-lns", "control-all")
_FROM_REFERENCE = ("primal_integral", "final_gap", "dual_gap", "primal_gaps")

GOAL_DESCRIPTIONS = {
    "primal": "the primal integral",
    "proof": "the time to optimality, or the primal-dual integral where the limit comes first",
    "balanced": "the product of primal integral and solving time",
}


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
        "engine_calls": sum(own["calls"] for name, own in solve.get("scheduled", {}).items() if is_engine(name)),
        "gap": solve.get("gap"),
        "primal_dual_integral": solve.get("primal_dual_integral"),
        "seconds": solve["seconds"],
        "nodes": solve.get("nodes"),
        "incumbents": incumbents,
        "primal_gaps": gaps,
    }


def choose_reference(runs: Sequence[Mapping[str, Any]], known: Sequence[Reference]) -> Reference:
    """The best value for one instance. On a tie, what is known apart from its runs goes first, in the given order."""
    sense = next((run["sense"] for run in runs if run["sense"]), None)
    candidates = [item for item in known if item["value"] is not None]
    for run in sorted(runs, key=lambda run: run["status"] != "optimal"):
        if run["objective"] is not None:
            status = run["status"] if run["status"] in ("optimal", "unbounded") else "best"
            candidates.append(Reference(value=run["objective"], source="runs", origin=run["setting"], status=status))
    if not candidates:
        return next(iter(known), Reference(value=None, source="none", origin="", status="best"))
    best = candidates[0]
    for candidate in candidates[1:]:
        if beats(cast(float, candidate["value"]), cast(float, best["value"]), sense):
            best = candidate
    return best


def _grouped(runs: Iterable[Run], key: Literal["instance", "group"]) -> dict[str, list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(run[key], []).append(run)
    return groups


def choose_references(runs: Iterable[Run], known: KnownValues) -> dict[str, Reference]:
    """The best value for each instance that has runs."""
    return {name: choose_reference(own, known.get(name, ())) for name, own in _grouped(runs, "instance").items()}


def score(runs: Sequence[Run], known: KnownValues, time_limit: float) -> tuple[list[Run], dict[str, Reference]]:
    """The runs as measured against the best value of each instance, and those references."""
    references = choose_references(runs, known)
    scored = []
    for run in runs:
        fresh: Mapping[str, Any] = measures(run, references[run["instance"]]["value"], time_limit, ())
        scored.append(cast(Run, {**run, **{key: fresh[key] for key in _FROM_REFERENCE}}))
    return scored, references


def analyse(
    runs: Sequence[Run], known: KnownValues, names: Sequence[str], schedules: Sequence[str], time_limit: float
) -> Analysis:
    """Score the runs, and compare the settings `names`, of which `schedules` are the ones under test."""
    runs, references = score(runs, known, time_limit)
    best = {name: reference["value"] for name, reference in references.items()}
    main = [name for name in MAIN_BASELINES if name in names] or list(names[-1:])
    pairs = [
        (name, baseline) for position, baseline in enumerate(main) for name in names if name not in main[: position + 1]
    ]
    further = [name for name in FURTHER_BASELINES if name in names and name not in main]
    pairs += [(name, baseline) for baseline in further for name in schedules if name != baseline]
    groups = _grouped(runs, "group")
    return {
        "best_known": best,
        "references": references,
        "known": {name: list(known[name]) for name in references if known.get(name)},
        "warnings": reference_warnings(references, known),
        "disagreements": disagreements(runs, best) + contradictions(runs, known),
        "summary": {name: summary([run for run in runs if run["setting"] == name]) for name in names},
        "comparisons": [compare(runs, name, baseline) for name, baseline in pairs],
        "matrix": {
            name: {group: compare(own, name, main[0])["primal_integral"] for group, own in groups.items()}
            for name in names
            if name != main[0] and len(groups) > 1
        },
        "runs": runs,
    }


def reference_warnings(references: Mapping[str, Reference], known: KnownValues) -> list[str]:
    """Say where the reference is only the best of the compared runs, and is not proven optimal."""
    weak = Counter(
        any(item["value"] is not None for item in known.get(name, ()))
        for name, reference in references.items()
        if reference["source"] == "runs" and reference["status"] == "best"
    )
    found = []
    if alone := weak[False]:
        found.append(
            f"On {alone} of {len(references)} instances the reference is only the best of the compared runs, so gaps "
            "and ratios may look better than they are. Find references with `heursched reference`, and score again "
            "with `heursched report DIR --solu FILE`."
        )
    if beaten := weak[True]:
        found.append(
            f"On {beaten} of {len(references)} instances a run beat the best known value, so the reference is only "
            "the best of the compared runs, and the true gaps may be larger."
        )
    return found


def losses(
    runs: Sequence[Run], goal: str, time_limit: float, *, horizon: float | None = None, shift: float = RESOLUTION
) -> list[float]:
    """Each run's loss. Only ratios between runs of one instance and seed have a meaning.

    Args:
        runs: Scored runs of several settings.
        goal: A key of `GOAL_DESCRIPTIONS`.
        time_limit: The seconds that each run had.
        horizon: The time limit that matters, if the runs were cut short of it. The loss is then a forecast.
        shift: Seconds added to each measure, so that differences far below it count for little.
    """
    horizon = max(horizon or time_limit, time_limit)
    proven = {(run["instance"], run["seed"]) for run in runs if run["solved"]}
    found = []
    for run in runs:
        primal = _primal(run, time_limit, horizon) + shift
        proof = _proof(run, time_limit, (run["instance"], run["seed"]) in proven) + shift
        # Runs that were cut short all take as long, so only their bounds tell which proof would end first.
        duration = proof if horizon > time_limit else run["seconds"] + shift
        found.append({"primal": primal, "proof": proof, "balanced": primal * duration}[goal])
    return found


def _primal(run: Run, time_limit: float, horizon: float) -> float:
    """The primal integral up to the horizon, if the gap that is left goes on to shrink like 1 / time."""
    rest = 0.0 if run["solved"] else run["final_gap"] * time_limit * math.log(horizon / time_limit)
    return run["primal_integral"] + rest


def _proof(run: Run, time_limit: float, someone_solved: bool) -> float:
    if run["solved"]:
        return run["seconds"]
    integral = run["primal_dual_integral"]
    open_seconds = time_limit if integral is None else integral / 100  # SCIP integrates the gap in percent
    return time_limit + open_seconds if someone_solved else open_seconds
