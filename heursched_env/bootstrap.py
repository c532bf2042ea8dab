"""Intervals for ratios of costs."""

from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

RESAMPLES = 2_000


class Ratio(TypedDict):
    """A ratio, and the two ends of its 95% interval."""

    ratio: float
    interval: list[float]


def bootstrap(ratio: Callable[..., Any], *columns: ArrayLike) -> Ratio:
    """Return a ratio of the columns' means, with a 95% percentile interval.

    Args:
        ratio: A function of one mean per column.
        columns: One value per unit, such as an instance or a seed, or one value for all. Units are resampled whole.
    """
    from scipy import stats

    def statistic(*samples: np.ndarray, axis: int = -1) -> Any:
        return ratio(*(sample.mean(axis=axis) for sample in samples))

    data = [column.ravel() for column in np.broadcast_arrays(*columns)]
    value = float(statistic(*data))
    if len(data[0]) == 1:
        return {"ratio": value, "interval": [value, value]}
    result = stats.bootstrap(data, statistic, n_resamples=RESAMPLES, paired=True, method="percentile", rng=0)
    return {"ratio": value, "interval": list(map(float, result.confidence_interval))}


def bootstrap_ratio(costs: ArrayLike, reference: ArrayLike) -> Ratio:
    """Return the mean cost relative to the reference's, with the interval of `bootstrap`."""
    return bootstrap(np.divide, costs, reference)


def student_ratio(ratios: ArrayLike) -> Ratio:
    """Return the mean of positive ratios, with Student's 95% interval on the log scale.

    A bootstrap of two instances would cover the truth only about half of the time.
    """
    from scipy.special import stdtrit

    values = np.asarray(ratios, float)
    count = len(values)
    half = stdtrit(count - 1, 0.975) * np.log(values).std(ddof=1) / np.sqrt(count) if count > 1 else 0.0
    return {"ratio": float(values.mean()), "interval": (values.mean() * np.exp([-half, half])).tolist()}
