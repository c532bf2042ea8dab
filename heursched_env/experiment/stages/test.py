"""Test: measure a race's winner on solves that had no part in choosing it, against references from a search."""

from collections.abc import Sequence
from pathlib import Path

from heursched_env.evaluation import highs
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.documents import Evaluation, Reference
from heursched_env.evaluation.live import evaluate
from heursched_env.evaluation.references import search_references
from heursched_env.evaluation.settings import Setting
from heursched_env.experiment.config import Live
from heursched_env.experiment.stages import Site
from heursched_env.experiment.stages.race import DEFAULT, Evidence
from heursched_env.jobs import Failure
from heursched_env.jobs.workspace import Instance


def in_full(site: Site, paths: list[Path], tested: list[Setting], baselines: list[Setting], live: Live) -> Evaluation:
    """Search the references, and solve every instance with every setting."""
    terms = live.model_dump(include={"time_limit", "seeds", "solu", "paper_mode"})
    terms |= {"reference_time": live.reference_seconds(), "executor": site.executor, "stage": site.name}
    return evaluate(paths, tested, site.folder, baselines=baselines, **terms)


def references(
    site: Site, instances: list[Instance], limit: float, seed: int
) -> tuple[dict[str, list[Reference]], list[Failure]]:
    """Search the references ahead of the race, for a test whose size is not known yet."""
    keep_in = site.memories["keep_in"]
    found, failures = search_references(
        instances, site.folder, limit, site.executor, seed=seed, keep_in=keep_in, **site.ends
    )
    return {name: [item.reference] for name, item in found.items()}, failures


def contenders(winner: str, yardsticks: Sequence[str]) -> list[str]:
    """Whom a winner is tested with. One with a memory has `Field.yardsticks`."""
    return list(dict.fromkeys([winner, DEFAULT, *(["highs"] if highs.installed() else []), *yardsticks]))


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
