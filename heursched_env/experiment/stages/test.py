"""Test: measure a race's winner on solves that had no part in choosing it, against references from a search."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.documents import Evaluation
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment.stages.race import DEFAULT, Evidence

Outcome = TypeVar("Outcome")


def run(
    winner: Setting,
    tested: list[Setting],
    baselines: list[Setting],
    solve: Callable[[list[Setting], list[Setting]], Outcome],
) -> Outcome:
    """Have `solve` measure the tested settings against the others. Each runs once, and the winner is among them."""
    others: list[Setting] = []
    for setting in [*baselines, winner]:
        if setting not in (*tested, *others):
            others.append(setting)
    return solve(tested, others)


def confirmed(evidence: Evidence, raced: str, reason: str, yardsticks: Sequence[str]) -> tuple[str, str]:
    """A winner gives way if fresh solves put it behind the bundled default with its memory, or behind default SCIP."""
    winner = raced
    rivals = {yardsticks[1]: "the loss of the bundled default with the memory"} if yardsticks else {}
    for rival, words in (rivals | {DEFAULT: "default SCIP's loss"}).items():
        if evidence.ratio(winner, rival) > 1:
            winner, ratio = rival, evidence.ratio(raced, rival)
            reason = f"“{raced}” won the race, but on fresh solves it had {ratio:.2f} times {words}."
    return winner, reason


def shares(live: Evaluation, winner: str, plain: str, remembering: str) -> dict[str, float] | None:
    """What the memory and all else add to the bundled default, as ratios of primal integrals."""
    if not {plain, remembering} <= set(live["summary"]):
        return None

    def ratio(first: str, second: str) -> float:
        return 1.0 if first == second else compare(live["runs"], first, second)["primal_integral"]["ratio"] or 1.0

    return {"memory": ratio(remembering, plain), "schedule": ratio(winner, remembering)}
