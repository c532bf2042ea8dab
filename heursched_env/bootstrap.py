"""Intervals for ratios of costs."""

from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

RESAMPLES = 2_000


class Ratio(TypedDict):
    """A ratio, and the two ends of its 95% interval."""

    ratio: float
    interval: list[float]


def bootstrap_ratio(costs: ArrayLike, reference: ArrayLike) -> Ratio:
    """Return the mean cost relative to the reference's, with a 95% percentile interval.

    Args:
        costs: Seeds × units, where a unit is usually an instance. Seeds and units are both resampled.
        reference: One cost per unit.
    """
    table = np.atleast_2d(costs)
    base = np.asarray(reference)
    rng = np.random.default_rng(0)
    seeds, units = table.shape
    by_seed = rng.multinomial(seeds, np.full(seeds, 1 / seeds), RESAMPLES) / seeds
    by_unit = rng.multinomial(units, np.full(units, 1 / units), RESAMPLES)
    ratios = ((by_seed @ table) * by_unit).sum(axis=1) / (by_unit @ base)
    return {"ratio": float(table.mean() / base.mean()), "interval": np.quantile(ratios, [0.025, 0.975]).tolist()}


def student_ratio(ratios: ArrayLike) -> Ratio:
    """Return the mean of positive ratios, with Student's 95% interval on the log scale.

    A bootstrap of two instances would cover the truth only about half of the time.
    """
    from scipy.special import stdtrit

    values = np.asarray(ratios, float)
    count = len(values)
    half = stdtrit(count - 1, 0.975) * np.log(values).std(ddof=1) / np.sqrt(count) if count > 1 else 0.0
    return {"ratio": float(values.mean()), "interval": (values.mean() * np.exp([-half, half])).tolist()}
