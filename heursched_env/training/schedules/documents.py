"""The shape of benchmark.json, which is also what `benchmark` returns."""

from typing import Any, TypedDict

from heursched_env.bootstrap import Ratio
from heursched_env.data.summary import DatasetSummary
from heursched_env.training.schedules.task import Point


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
