"""Scoring agents' schedules on the three splits, and ranking them as the rows of benchmark.json."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from heursched_env.bootstrap import Ratio, bootstrap, bootstrap_ratio
from heursched_env.data.dataset import Floats, Score, TauDataset
from heursched_env.data.tau import DatasetSummary
from heursched_env.schedule import Schedule
from heursched_env.training.entrants import REFERENCE, Variant
from heursched_env.training.schedules.trainer import Point, Training

_BLOCKS = 200

AnyRow = TypeVar("AnyRow", bound=Mapping[str, Any])


class PlainScore(TypedDict):
    """A `Score` as JSON."""

    cost: float
    coverage: float


class TrainScore(PlainScore):
    """The mean cost and the lowest coverage over an agent's seeds, trained with no margin.

    The gaps are shares by which the cost exceeds the best known one and the proven bound. A miss of alpha has none.
    """

    meets_alpha: bool
    relative: Ratio
    gap_to_best: float | None
    gap_to_bound: float | None


class ValidationScore(PlainScore):
    """The chosen schedule's score on the split that chose it."""

    adjusted_cost: float


class TestScore(ValidationScore):
    """The chosen schedule's score on the test split, and its cost and adjusted cost relative to greedy's."""

    meets_alpha: bool
    relative: Ratio
    adjusted_relative: Ratio


class SeedScores(TypedDict):
    """The scores of one training."""

    seed: int
    margin: float
    train: PlainScore
    validation: PlainScore | None
    test: PlainScore | None


class Row(TypedDict):
    """An agent, or one of its extra schedules, on the leaderboard.

    `seed` and `margin` were chosen on validation, and gave `schedule`. `steps` and `seconds` are means per training.
    `seeds` lists the trainings with no margin, and `margins` the others. A split with no solvable node has no score.
    """

    name: str
    agent: str
    note: str
    seed: int
    margin: float
    schedule: dict[str, Any]
    train: TrainScore
    validation: ValidationScore | None
    test: TestScore | None
    steps: float
    seconds: float
    seeds: list[SeedScores]
    margins: list[SeedScores]


class Benchmark(TypedDict):
    """A whole benchmark. `rows` are in the order of their rank on the test split, if that has scores.

    `warnings` names the splits that have no solvable node. `held_out` says whether the test split has scores.
    `best_known` and `bound` are the least cost found and proven on the train split.
    """

    format: int
    dataset: DatasetSummary
    alpha: float
    steps: int
    max_length: int | None
    seeds: int
    margins: list[float]
    settings: dict[str, dict[str, Any]]
    versions: dict[str, str]
    held_out: bool
    warnings: list[str]
    fallback_price: float
    best_known: float | None
    bound: float | None
    rows: list[Row]
    failures: dict[str, str]
    curves: dict[str, list[list[Point]]]


# The adjusted cost: one number for a schedule on held-out nodes, with no jump where coverage crosses alpha.
#
#     adjusted cost = cost + fallback price × max(0, alpha − coverage) / alpha
#
# The *fallback* is a schedule that solves every solvable node of the train split, and its price is the cost of running
# it to its end. A schedule that delivers a tenth less coverage than asked pays a tenth of that price. So one that
# solves nothing pays as much as the fallback ever can, and giving up early does not win.


def fallback_price(data: TauDataset) -> float:
    """Return the cost of a whole run of limits that together solve every solvable node.

    The limits are raised greedily, by most nodes per added cost. The price depends on no agent's result, and a dear
    heuristic that solves nothing new does not raise it.
    """
    paid = np.zeros(len(data.heuristics))
    unsolved = data.solvable
    while unsolved.any():
        offers = []
        for h, tau in enumerate(data.tau):
            limits = np.sort(tau[unsolved & np.isfinite(tau)])
            if len(limits):
                added = data.setups[h] + data.costs[h] * limits - paid[h]
                per_node = added / np.arange(1, len(limits) + 1)
                offers.append((per_node.min(), h, limits[per_node.argmin()]))
        _, h, limit = min(offers)
        paid[h] = data.setups[h] + data.costs[h] * limit
        unsolved = unsolved & (data.tau[h] > limit)
    return float(paid.sum())


def adjusted_cost(cost: ArrayLike, coverage: ArrayLike, alpha: float, price: float) -> Floats:
    """Return the cost plus the charge for a shortfall below alpha. `price` is the `fallback_price`."""
    shortfall = np.maximum(0.0, np.subtract(alpha, coverage))
    return np.asarray(np.add(cost, price * shortfall / alpha))


def unit_totals(data: TauDataset, values: ArrayLike) -> Floats:
    """Sum one value per node by instance, or by block of nodes where the data has too few instances to resample."""
    units = data.instance_of if len(data.instances) > 1 else np.arange(data.n_nodes) % _BLOCKS
    return np.asarray(np.bincount(units, np.asarray(values, float)), float)


def adjusted_ratio(data: TauDataset, schedule: Schedule, reference: Schedule, alpha: float, price: float) -> Ratio:
    """Return the adjusted cost relative to the reference's, with a 95% bootstrap interval over instances."""

    def adjusted(nodes: Floats, solvable: Floats, cost: Floats, solved: Floats) -> Floats:
        # A resample may have no solvable node, and then misses none.
        coverage = np.divide(solved, solvable, out=np.ones_like(solved), where=solvable > 0)
        return adjusted_cost(cost / nodes, coverage, alpha, price)

    def ratio(nodes: Floats, solvable: Floats, *scores: Floats) -> Floats:
        return adjusted(nodes, solvable, *scores[:2]) / adjusted(nodes, solvable, *scores[2:])

    per_node = (np.ones(data.n_nodes), data.solvable, *data.node_costs(schedule), *data.node_costs(reference))
    return bootstrap(ratio, *(unit_totals(data, values) for values in per_node))


def leaderboard(
    trainings: Mapping[str, Mapping[Variant, Training]], splits: Mapping[str, TauDataset], alpha: float
) -> tuple[list[Row], float | None, float | None]:
    """Choose each agent's seed and margin on the validation split, and rank the choices on the test split.

    Args:
        trainings: By agent. Greedy must be among them.
        splits: The splits by name. Without a validation split, the train split chooses. Without a test split, the
            split that chooses also ranks.
        alpha: The coverage that was asked for.

    Returns:
        The rows in the order of their rank, then the best known and the proven least cost on the train split.
    """
    everything = [pair for own in trainings.values() for pair in own.items()]
    scores = [splits["train"].score(item) for _, run in everything for item in (run.schedule, *run.extras.values())]
    best = min((score.cost for score in scores if score.meets(alpha)), default=None)
    # A bound that was proven for a higher coverage does not hold for alpha.
    bound = max((run.bound for variant, run in everything if run.bound and not variant.margin), default=None)

    judge = _Judge(splits, alpha, fallback_price(splits["train"]), trainings[REFERENCE], best, bound)
    rows = []
    for agent, own in trainings.items():
        rows.append(judge.row(agent, agent, own))
        for label in dict.fromkeys(label for variant, run in own.items() if not variant.margin for label in run.extras):
            extra = {key: replace(run, schedule=run.extras[label]) for key, run in own.items() if label in run.extras}
            rows.append(judge.row(f"{agent} ({label})", agent, extra))
    return sorted(rows, key=judge.rank_loss), best, bound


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
    """Scores trainings beside those of `greedy`."""

    splits: Mapping[str, TauDataset]
    alpha: float
    price: float
    greedy: Mapping[Variant, Training]
    best: float | None
    bound: float | None

    def rank_loss(self, row: Row) -> float:
        return row["test"]["adjusted_cost"] if row["test"] else self._choice_cost(Schedule.from_dict(row["schedule"]))

    def _choice_cost(self, schedule: Schedule) -> float:
        """The test split never has a say in a choice, not even where the validation split has no scores."""
        return self._adjusted("validation" if "validation" in self.splits else "train", schedule)["adjusted_cost"]

    def _choose(self, own: Mapping[Variant, Training]) -> Variant:
        return min(own, key=lambda variant: self._choice_cost(own[variant].schedule))

    def row(self, name: str, agent: str, own: Mapping[Variant, Training]) -> Row:
        chosen = self._choose(own)
        schedule = own[chosen].schedule
        scores = [self._seed_scores(variant, run.schedule) for variant, run in own.items()]
        seeds = [item for item in scores if not item["margin"]]
        return {
            "name": name,
            "agent": agent,
            "note": own[chosen].note,
            "seed": chosen.seed,
            "margin": chosen.margin,
            "schedule": schedule.to_dict(),
            "train": self._train_score([Score(**item["train"]) for item in seeds]),
            "validation": self._adjusted("validation", schedule) if "validation" in self.splits else None,
            "test": self._test_score(schedule) if "test" in self.splits else None,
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
        greedy = self.splits["train"].score(self.greedy[Variant(0)].schedule)
        return {
            "cost": cost,
            "coverage": min(score.coverage for score in scores),
            "meets_alpha": meets,
            "relative": bootstrap_ratio([score.cost for score in scores], greedy.cost),
            "gap_to_best": cost / self.best - 1 if self.best and meets else None,
            "gap_to_bound": cost / self.bound - 1 if self.bound and meets else None,
        }

    def _test_score(self, schedule: Schedule) -> TestScore:
        greedy = self.greedy[self._choose(self.greedy)].schedule
        data = self.splits["test"]
        costs, greedy_costs = (unit_totals(data, data.node_costs(item)[0]) for item in (schedule, greedy))
        return {
            **self._adjusted("test", schedule),
            "meets_alpha": data.score(schedule).meets(self.alpha),
            "relative": bootstrap_ratio(costs, greedy_costs),
            "adjusted_relative": adjusted_ratio(data, schedule, greedy, self.alpha, self.price),
        }
