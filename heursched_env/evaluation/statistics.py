"""Intervals and tests. The instance is the unit throughout: seeds and nodes of one instance are not independent."""

import math
from collections.abc import Sequence

import numpy as np

from heursched_env.evaluation.documents import Estimate

LEVEL = 0.05
FEWEST_INSTANCES = 6  # with fewer, even winning on all of them happens by chance more often than LEVEL


def geometric_mean(values: Sequence[float], shift: float = 0.0) -> float | None:
    """The geometric mean of the values plus `shift`, less `shift`; None if there are no values."""
    return math.exp(np.mean(np.log(np.add(values, shift)))) - shift if len(values) else None


def paired(log_ratios: Sequence[float]) -> Estimate:
    """Student's paired t test on one log ratio per instance.

    The 95% interval, the two-sided p and the verdict all come from it, so the interval leaves out 1 exactly
    when p is below 0.05.
    """
    from scipy.special import stdtr, stdtrit

    logs = np.asarray(log_ratios, float)
    count = len(logs)
    estimate = Estimate(instances=count, ratio=None, interval=None, win_rate=None, p_value=None, verdict=None)
    if count == 0:
        return estimate
    mean = float(logs.mean())
    estimate["ratio"] = math.exp(mean)
    estimate["win_rate"] = float((logs < 0).mean())
    if count == 1:
        return estimate
    error = max(float(logs.std(ddof=1)) / math.sqrt(count), 1e-12)
    half = float(stdtrit(count - 1, 1 - LEVEL / 2)) * error
    p_value = float(2 * stdtr(count - 1, -abs(mean) / error))
    estimate["interval"] = [math.exp(mean - half), math.exp(mean + half)]
    estimate["p_value"] = p_value
    if count >= FEWEST_INSTANCES:
        estimate["verdict"] = "no clear difference" if p_value >= LEVEL else "better" if mean < 0 else "worse"
    return estimate
