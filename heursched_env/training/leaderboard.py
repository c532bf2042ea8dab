"""Scoring agents' schedules on the three splits, and ranking them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from heursched_env.bootstrap import bootstrap_ratio
from heursched_env.data.dataset import Score, TauDataset
from heursched_env.schedule import Schedule
from heursched_env.training.documents import PlainScore, Row, SeedScores, TestScore, TrainScore, ValidationScore
from heursched_env.training.runs import Variant
from heursched_env.training.schedules.adjusted import adjusted_cost, adjusted_ratio, fallback_price, unit_totals
from heursched_env.training.trainer import Training

REFERENCE = "greedy"

AnyRow = TypeVar("AnyRow", bound=Mapping[str, Any])
Schedules = dict[Variant, Schedule]


def leaderboard(
    trainings: Mapping[str, Mapping[int, Training] | Mapping[Variant, Training]],
    splits: Mapping[str, TauDataset],
    alpha: float,
) -> tuple[list[Row], float | None, float | None]:
    """Choose each agent's seed and margin on the validation split, and rank the choices on the test split.

    Args:
        trainings: By agent, and then by `Variant` or by seed alone. Greedy must be among them.
        splits: The train, validation and test split by name.
        alpha: The coverage that was asked for.

    Returns:
        The rows in the order of their rank, then the best known and the proven least cost on the train split.
    """
    by_agent = {
        agent: {key if isinstance(key, Variant) else Variant(key): training for key, training in own.items()}
        for agent, own in trainings.items()
    }
    everything = [pair for own in by_agent.values() for pair in own.items()]
    scores = [splits["train"].score(item) for _, run in everything for item in (run.schedule, *run.extras.values())]
    best = min((score.cost for score in scores if score.meets(alpha)), default=None)
    # A bound that was proven for a higher coverage does not hold for alpha.
    bound = max((run.bound for variant, run in everything if run.bound and not variant.margin), default=None)
    greedy = {variant: run.schedule for variant, run in by_agent[REFERENCE].items()}
    judge = _Judge(splits, alpha, fallback_price(splits["train"]), greedy, best, bound)

    rows = []
    for agent, own in by_agent.items():
        rows.append(judge.row(agent, agent, {variant: run.schedule for variant, run in own.items()}, own))
        for label in dict.fromkeys(label for variant, run in own.items() if not variant.margin for label in run.extras):
            extras = {variant: run.extras[label] for variant, run in own.items() if label in run.extras}
            rows.append(judge.row(f"{agent} ({label})", agent, extras, own))
    return ranked(rows, "test", alpha), best, bound


def ranked(rows: Iterable[AnyRow], split: str, alpha: float) -> list[AnyRow]:
    """Sort rows from best to worst on a split.

    Scores with an adjusted cost rank by it. Others, such as those of the train split, on which alpha can be met
    exactly, rank as `Score.rank` has it.
    """

    def key(row: AnyRow) -> tuple[float, float]:
        own = row[split]
        if "adjusted_cost" in own:
            return 0.0, own["adjusted_cost"]
        return Score(own["cost"], own["coverage"]).rank(alpha)

    return sorted(rows, key=key)


@dataclass(frozen=True)
class _Judge:
    splits: Mapping[str, TauDataset]
    alpha: float
    price: float
    greedy: Schedules
    best: float | None
    bound: float | None

    def row(self, name: str, agent: str, schedules: Schedules, trainings: Mapping[Variant, Training]) -> Row:
        chosen = self._choose(schedules)
        scores = [self._seed_scores(variant, schedule) for variant, schedule in schedules.items()]
        return {
            "name": name,
            "agent": agent,
            "note": trainings[chosen].note,
            "seed": chosen.seed,
            "margin": chosen.margin,
            "schedule": schedules[chosen].to_dict(),
            "train": self._on_train(schedules),
            "validation": self._adjusted("validation", schedules[chosen]),
            "test": self._on_test(schedules[chosen]),
            "steps": float(np.mean([run.steps for run in trainings.values()])),
            "seconds": float(np.mean([run.seconds for run in trainings.values()])),
            "seeds": [item for item in scores if not item["margin"]],
            "margins": [item for item in scores if item["margin"]],
        }

    def _choose(self, schedules: Schedules) -> Variant:
        return min(schedules, key=lambda variant: self._adjusted("validation", schedules[variant])["adjusted_cost"])

    def _plain(self, split: str, schedule: Schedule) -> PlainScore:
        score = self.splits[split].score(schedule)
        return {"cost": score.cost, "coverage": score.coverage}

    def _adjusted(self, split: str, schedule: Schedule) -> ValidationScore:
        score = self._plain(split, schedule)
        adjusted = adjusted_cost(score["cost"], score["coverage"], self.alpha, self.price)
        return {**score, "adjusted_cost": float(adjusted)}

    def _seed_scores(self, variant: Variant, schedule: Schedule) -> SeedScores:
        return {
            "seed": variant.seed,
            "margin": variant.margin,
            "train": self._plain("train", schedule),
            "validation": self._plain("validation", schedule),
            "test": self._plain("test", schedule),
        }

    def _on_train(self, schedules: Schedules) -> TrainScore:
        data = self.splits["train"]
        scores = [data.score(schedule) for variant, schedule in schedules.items() if not variant.margin]
        cost = float(np.mean([score.cost for score in scores]))
        meets = all(score.meets(self.alpha) for score in scores)
        greedy = data.score(self.greedy[min(self.greedy)])
        return {
            "cost": cost,
            "coverage": min(score.coverage for score in scores),
            "meets_alpha": meets,
            "relative": bootstrap_ratio([[score.cost] for score in scores], [greedy.cost]),
            "gap_to_best": cost / self.best - 1 if self.best and meets else None,
            "gap_to_bound": cost / self.bound - 1 if self.bound and meets else None,
        }

    def _on_test(self, schedule: Schedule) -> TestScore:
        data = self.splits["test"]
        greedy = self.greedy[self._choose(self.greedy)]
        costs, greedy_costs = (unit_totals(data, data.node_costs(item)[0]) for item in (schedule, greedy))
        return {
            **self._adjusted("test", schedule),
            "meets_alpha": data.score(schedule).meets(self.alpha),
            "relative": bootstrap_ratio(costs, greedy_costs),
            "adjusted_relative": adjusted_ratio(data, schedule, greedy, self.alpha, self.price),
        }
