"""Scoring controllers on held-out instances, and the shape of controllers.json."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from heursched_env.bootstrap import student_ratio
from heursched_env.training.leaderboard import Variant, rank


class Played(NamedTuple):
    """What one training gave: its file, if it has one, and its mean integral on each instance of two splits."""

    controller: str | None
    validation: list[float]
    test: list[float]


class Standing(TypedDict):
    """An agent's result on the test instances, with the seed that did best on the validation instances.

    Attributes:
        integral: The mean normalised primal integral.
        ratio: The mean, over instances, of the integral relative to the greedy schedule's; `interval` is its 95% one.
        controller: That seed's file within the output folder. None for a policy, which no file can hold without code.
        ratios: The ratio of each seed, from seed 0 on.
    """

    agent: str
    integral: float
    ratio: float
    interval: list[float]
    controller: str | None
    seed: int
    ratios: list[float]


class ControllerBenchmark(TypedDict):
    """The standings, best first. An agent of which any training failed is not among them, but in `failed`.

    `failures` has the cause for each of those.
    """

    format: int
    datasets: list[str]
    test_instances: int
    seeds: int
    steps: int
    settings: dict[str, dict[str, object]]
    versions: dict[str, str]
    standings: list[Standing]
    failed: list[str]
    failures: list[str]


def standings(trainings: Mapping[str, Mapping[Variant, Played]]) -> list[Standing]:
    """Rank the agents. The integrals of each instance are compared as ratios, so that all instances weigh alike."""
    return rank(trainings, lambda played: np.log(played.validation).mean(), _standing, lambda row: row["ratio"])


def _standing(name: str, own: Mapping[Variant, Played], chosen: Variant, reference: Played) -> Standing:
    ratios = {variant: np.divide(played.test, reference.test) for variant, played in own.items()}
    return {
        "agent": name,
        "integral": float(np.mean(own[chosen].test)),
        **student_ratio(ratios[chosen]),
        "controller": own[chosen].controller,
        "seed": chosen.seed,
        "ratios": [float(values.mean()) for values in ratios.values()],
    }
