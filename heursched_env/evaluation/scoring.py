"""Scoring live runs against references. It needs neither a solver nor the instance files."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, cast

from heursched_env.evaluation.comparison import beats, compare, contradictions, disagreements, summary
from heursched_env.evaluation.documents import Analysis, KnownValues, Reference, Run
from heursched_env.evaluation.metrics import measures

# Every setting is compared with these, as far as they ran.
MAIN_BASELINES = ("default", "control")
# Each schedule is also compared with these: what a user would try first, and what needs no training.
FURTHER_BASELINES = ("highs", "cpsat", "scip-warm", "highs-warm", "no-cuts", "control-lns", "control-all")
_FROM_REFERENCE = ("primal_integral", "final_gap", "dual_gap", "primal_gaps")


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
