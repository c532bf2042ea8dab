"""The suite's statistics, after Agarwal et al. (2021). Each takes one table of seeds × instances per family."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from heursched_env.bootstrap import RESAMPLES, Ratio

Floats = NDArray[np.float64]
Statistic = Callable[[Floats], Floats]

# Scores that differ from 1 by less than this are a tie with greedy.
TIE = 1e-6


def interquartile_mean(scores: Floats) -> Floats:
    """The mean of the middle half, along the last axis."""
    count = scores.shape[-1]
    return np.asarray(np.sort(scores)[..., count // 4 : count - count // 4].mean(axis=-1))


def win_rate(scores: Floats) -> Floats:
    """The share of scores below 1, along the last axis. A tie counts as half."""
    return np.asarray(((scores < 1 - TIE) / 2 + (scores <= 1 + TIE) / 2).mean(axis=-1))


def pooled(tables: Sequence[Floats]) -> Floats:
    """All scores in one row."""
    return np.concatenate([table.ravel() for table in tables])


def estimate(tables: Sequence[Floats], statistic: Statistic = interquartile_mean, resamples: int = RESAMPLES) -> Ratio:
    """The statistic of all scores, with a 95% interval from a bootstrap that is stratified by family.

    Seeds and instances are both resampled. That counts the noise of single scores three times: once with each of
    them, and once with both. So the interval is narrowed to the variance that counts it once.
    """
    rng = np.random.default_rng(0)
    value = float(statistic(pooled(tables)))

    def resampled(*, seeds: bool, instances: bool) -> Floats:
        parts = []
        for table in tables:
            rows = _draw(len(table), seeds, resamples, rng)
            columns = _draw(table.shape[1], instances, resamples, rng)
            parts.append(table[rows[:, :, None], columns[:, None, :]].reshape(resamples, -1))
        return statistic(np.hstack(parts))

    both = resampled(seeds=True, instances=True)
    single = [resampled(seeds=seeds, instances=not seeds).var() for seeds in (True, False)]
    variance = min(max(2 * sum(single) - both.var(), *single), both.var())
    ends = np.quantile(both - np.median(both), [0.025, 0.975]) * np.sqrt(variance / max(both.var(), 1e-300))
    return {"ratio": value, "interval": np.clip(value + ends, both.min(), both.max()).tolist()}


def _draw(count: int, at_random: bool, resamples: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Resamples × picks. Picking one fewer than there are makes the variance unbiased, which matters with few seeds."""
    if at_random and count > 1:
        return rng.integers(count, size=(resamples, count - 1))
    return np.tile(np.arange(count), (resamples, 1))
