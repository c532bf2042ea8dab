"""The suite's headline and its interval."""

import numpy as np
import pytest
from scipy import stats

from heursched_env.bootstrap import student_ratio
from heursched_env.training.suite.documents import estimate, interquartile_mean, pooled, win_rate

FAMILIES = np.linspace(-0.6, 0.4, 10)


def simulated(rng, noise, seeds, instances=16):
    """Scores whose logarithm adds up the effects of the family, the training, the instance and the single score."""
    shapes = ((seeds, 1), (1, instances), (seeds, instances))
    return [
        np.exp(family + sum(size * rng.standard_normal(shape) for size, shape in zip(noise, shapes, strict=True)))
        for family in FAMILIES
    ]


def test_the_interquartile_mean_is_scipys():
    scores = np.random.default_rng(0).lognormal(size=(3, 49))
    assert interquartile_mean(scores) == pytest.approx(stats.trim_mean(scores, 0.25, axis=1))


def test_a_tie_with_greedy_counts_as_half_a_win():
    assert win_rate(np.array([0.5, 1.0, 2.0, 2.0])) == 1.5 / 4


@pytest.mark.parametrize(
    ("noise", "seeds"),
    [((0.1, 0.4, 0.2), 3), ((0.4, 0.1, 0.1), 3), ((0.02, 0.02, 0.5), 3), ((0.0, 0.5, 0.1), 1)],
    ids=["instances differ", "seeds differ", "scores are noisy", "one seed"],
)
def test_a_95_percent_interval_covers_the_truth_90_to_98_times_in_100(noise, seeds):
    rng = np.random.default_rng(1)
    truth = interquartile_mean(np.exp(FAMILIES + np.hypot.reduce(noise) * rng.standard_normal((200_000, 1))).ravel())
    intervals = [estimate(simulated(rng, noise, seeds), resamples=300)["interval"] for _ in range(300)]
    assert 0.90 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.98


def test_equal_scores_have_an_interval_of_no_width():
    assert estimate([np.ones((2, 4))] * 3) == {"ratio": 1.0, "interval": [1.0, 1.0]}


def test_the_headline_pools_families_instances_and_seeds():
    tables = simulated(np.random.default_rng(2), (0.1, 0.3, 0.1), 3)
    assert estimate(tables)["ratio"] == pytest.approx(stats.trim_mean(pooled(tables), 0.25))


def test_the_interval_of_two_instances_covers_the_truth():
    ratios = np.random.default_rng(3).lognormal(0.0, 0.2, (1000, 2))
    truth = np.exp(0.2**2 / 2)
    assert np.mean([low <= truth <= high for low, high in (student_ratio(row)["interval"] for row in ratios)]) >= 0.90
