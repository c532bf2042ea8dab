"""Scoring agents' schedules on the three splits, and ranking them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from heursched_env.bootstrap import bootstrap_ratio
from heursched_env.data.dataset import Score, TauDataset
from heursched_env.schedule import Schedule
from heursched_env.training.leaderboard import REFERENCE, Variant, rank
from heursched_env.training.schedules.adjusted import adjusted_cost, adjusted_ratio, fallback_price, unit_totals
from heursched_env.training.schedules.documents import (
    PlainScore,
    Row,
    SeedScores,
    TestScore,
    TrainScore,
    ValidationScore,
)
from heursched_env.training.schedules.trainer import Training

AnyRow = TypeVar("AnyRow", bound=Mapping[str, Any])


def leaderboard(
    trainings: Mapping[str, Mapping[int, Training] | Mapping[Variant, Training]],
    splits: Mapping[str, TauDataset],
    alpha: float,
) -> tuple[list[Row], float | None, float | None]:
    """Choose each agent's seed and margin on the validation split, and rank the choices on the test split.

    Args:
        trainings: By agent, and then by `Variant` or by seed alone. Greedy must be among them.
        splits: The splits by name. Without a validation split, the train split chooses. Without a test split, the
            split that chooses also ranks.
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

    entries = {}
    agents = {}
    for agent, own in by_agent.items():
        entries[agent] = own
        for label in dict.fromkeys(label for variant, run in own.items() if not variant.margin for label in run.extras):
            name = f"{agent} ({label})"
            agents[name] = agent
            entries[name] = {
                variant: replace(run, schedule=run.extras[label]) for variant, run in own.items() if label in run.extras
            }
    greedy = by_agent[REFERENCE][min(by_agent[REFERENCE])].schedule
    judge = _Judge(splits, alpha, fallback_price(splits["train"]), greedy, best, bound, agents)
    return rank(entries, judge.choice_loss, judge.row, judge.rank_loss), best, bound


def ranked(rows: Iterable[AnyRow], split: str, alpha: float) -> list[AnyRow]:
    """Sort rows from best to worst on a split.

    Scores with an adjusted cost rank by it. Others, such as those of the train split, on which alpha can be met
    exactly, rank as `Score.rank` has it. The train split decides where the split has no scores.
    """

    def key(row: AnyRow) -> tuple[float, float]:
        own = row[split] or row["train"]
        if "adjusted_cost" in own:
            return 0.0, own["adjusted_cost"]
        return Score(own["cost"], own["coverage"]).rank(alpha)

    return sorted(rows, key=key)


@dataclass(frozen=True)
class _Judge:
    """`greedy` was trained with no margin. `agents` names the agent behind each row of an extra schedule."""

    splits: Mapping[str, TauDataset]
    alpha: float
    price: float
    greedy: Schedule
    best: float | None
    bound: float | None
    agents: Mapping[str, str]

    def choice_loss(self, trained: Training) -> float:
        return self._choice_cost(trained.schedule)

    def rank_loss(self, row: Row) -> float:
        return row["test"]["adjusted_cost"] if row["test"] else self._choice_cost(Schedule.from_dict(row["schedule"]))

    def _choice_cost(self, schedule: Schedule) -> float:
        """The test split never has a say in a choice, not even where the validation split has no scores."""
        return self._adjusted("validation" if "validation" in self.splits else "train", schedule)["adjusted_cost"]

    def row(self, name: str, own: Mapping[Variant, Training], chosen: Variant, reference: Training) -> Row:
        schedule = own[chosen].schedule
        scores = [self._seed_scores(variant, run.schedule) for variant, run in own.items()]
        seeds = [item for item in scores if not item["margin"]]
        return {
            "name": name,
            "agent": self.agents.get(name, name),
            "note": own[chosen].note,
            "seed": chosen.seed,
            "margin": chosen.margin,
            "schedule": schedule.to_dict(),
            "train": self._train_score([Score(**item["train"]) for item in seeds]),
            "validation": self._adjusted("validation", schedule) if "validation" in self.splits else None,
            "test": self._test_score(schedule, reference.schedule) if "test" in self.splits else None,
            "steps": float(np.mean([run.steps for run in own.values()])),
            "seconds": float(np.mean([run.seconds for run in own.values()])),
            "seeds": seeds,
            "margins": [item for item in scores if item["margin"]],
        }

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
            "validation": self._plain("validation", schedule) if "validation" in self.splits else None,
            "test": self._plain("test", schedule) if "test" in self.splits else None,
        }

    def _train_score(self, scores: list[Score]) -> TrainScore:
        cost = float(np.mean([score.cost for score in scores]))
        meets = all(score.meets(self.alpha) for score in scores)
        greedy = self.splits["train"].score(self.greedy)
        return {
            "cost": cost,
            "coverage": min(score.coverage for score in scores),
            "meets_alpha": meets,
            "relative": bootstrap_ratio([score.cost for score in scores], greedy.cost),
            "gap_to_best": cost / self.best - 1 if self.best and meets else None,
            "gap_to_bound": cost / self.bound - 1 if self.bound and meets else None,
        }

    def _test_score(self, schedule: Schedule, greedy: Schedule) -> TestScore:
        data = self.splits["test"]
        costs, greedy_costs = (unit_totals(data, data.node_costs(item)[0]) for item in (schedule, greedy))
        return {
            **self._adjusted("test", schedule),
            "meets_alpha": data.score(schedule).meets(self.alpha),
            "relative": bootstrap_ratio(costs, greedy_costs),
            "adjusted_relative": adjusted_ratio(data, schedule, greedy, self.alpha, self.price),
        }
