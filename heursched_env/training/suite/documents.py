"""The suite's results: their statistics, the shape of suite.json, and those that ship with the package.

The statistics follow Agarwal et al. (2021). Each takes one table of seeds × instances per family.
"""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from heursched_env.bootstrap import RESAMPLES, Ratio
from heursched_env.data.formats.table import as_text
from heursched_env.data.suite import FOLDER
from heursched_env.results import read_result
from heursched_env.training.entrants import REFERENCE

Floats = NDArray[np.float64]
Statistic = Callable[[Floats], Floats]

# Scores that differ from 1 by less than this are a tie with greedy.
TIE = 1e-6

LEFT_OUT = " (left out)"
SCORES = "scores.csv"

# By agent, split and dataset: seeds × instances.
Costs = dict[str, dict[str, dict[str, list[list[float]]]]]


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


class Row(TypedDict):
    """An agent's place on the leaderboard. A *score* is a cost on one instance over greedy's mean cost there.

    Attributes:
        agent: Its name, with " (left out)" if it was trained on the other families.
        shipped: Whether its scores came with the package.
        steps: Its budget of env steps per training.
        score: The interquartile mean of its test scores, with a 95% interval.
        beats_greedy: The share of those scores that are below 1, with a 95% interval.
        validation: The interquartile mean of its validation scores.
        families: The interquartile mean of its test scores, by dataset.
    """

    agent: str
    shipped: bool
    seeds: int
    steps: int
    score: Ratio
    beats_greedy: Ratio
    validation: float
    families: dict[str, float]


class SuiteBenchmark(TypedDict):
    """What `benchmark_suite` returns, and writes to suite.json.

    Attributes:
        track: `schedules` or `controllers`.
        rows: The leaderboard, best first.
        instances: The names of each dataset's test instances.
        costs: By agent, split and dataset, a table of seeds × instances.
        files: By agent and dataset, each seed's schedule or controller within the output folder, if it has a file.
        failures: The first failure of each agent that has one. Such an agent has no row.
    """

    format: int
    track: str
    datasets: list[str]
    seeds: int
    steps: int
    settings: dict[str, dict[str, object]]
    versions: dict[str, str]
    rows: list[Row]
    instances: dict[str, list[str]]
    costs: Costs
    files: dict[str, dict[str, list[str | None]]]
    failures: dict[str, str]


def shipped_file(track: str) -> Path:
    """The suite.json of the baselines, which ships with the package."""
    return FOLDER / f"{track}.json"


def shipped_results(track: str, datasets: Sequence[str]) -> tuple[Costs, dict[str, int]]:
    """The baselines' costs and their budgets of steps. There are none unless they cover these datasets."""
    file = shipped_file(track)
    stored = read_result(file) if file.exists() else {"datasets": []}
    if not set(datasets) <= set(stored["datasets"]):
        return {}, {}
    costs = {
        agent: {split: {name: tables[name] for name in datasets} for split, tables in own.items()}
        for agent, own in stored["costs"].items()
    }
    return costs, dict.fromkeys(costs, stored["steps"])


def scores(costs: Mapping[str, Any], agent: str, split: str = "test") -> dict[str, Floats]:
    """An agent's scores by dataset, as seeds × instances."""
    greedy = costs[REFERENCE][split]
    return {name: np.divide(table, np.mean(greedy[name], axis=0)) for name, table in costs[agent][split].items()}


def row_of(costs: Costs, agent: str, steps: int, *, shipped: bool) -> Row:
    """Sum up an agent's scores."""
    families = scores(costs, agent)
    tables = list(families.values())
    return {
        "agent": agent,
        "shipped": shipped,
        "seeds": len(tables[0]),
        "steps": steps,
        "score": estimate(tables),
        "beats_greedy": estimate(tables, win_rate),
        "validation": float(interquartile_mean(pooled(list(scores(costs, agent, "validation").values())))),
        "families": {name: float(interquartile_mean(table.ravel())) for name, table in families.items()},
    }


def scores_csv(result: SuiteBenchmark) -> str:
    """Every test score, one to a line."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["agent", "dataset", "seed", "instance", "score"])
    for agent in (row["agent"] for row in result["rows"]):
        for dataset, table in scores(result["costs"], agent).items():
            for (seed, position), score in np.ndenumerate(table):
                writer.writerow([as_text(agent), dataset, seed, result["instances"][dataset][position], f"{score:.6g}"])
    return text.getvalue()
