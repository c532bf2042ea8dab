"""The suite's results: their statistics, the shape of suite.json, and those that ship with the package.

The statistics follow Agarwal et al. (2021). Each takes one table of seeds × instances per family.
"""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from heursched_env.bootstrap import RESAMPLES, Ratio
from heursched_env.data.formats.table import as_text
from heursched_env.data.suite import FOLDER, PREFIX
from heursched_env.data.tau import DatasetSummary
from heursched_env.results import read_result
from heursched_env.training.entrants import REFERENCE

Floats = NDArray[np.float64]
Statistic = Callable[[Floats], Floats]

# Scores that differ from 1 by less than this are a tie with greedy.
TIE = 1e-6

LEFT_OUT = " (left out)"
SCORES = "scores.csv"
LIVE = "live.csv"
# A rank correlation needs this many agents.
FEWEST_RANKED = 4

# By agent, split and dataset: seeds × instances.
Costs = dict[str, dict[str, dict[str, list[list[float]]]]]


class Scored(NamedTuple):
    """An agent's part of `SuiteBenchmark.costs` and of its `paper`, and its budget of env steps."""

    costs: dict[str, dict[str, list[list[float]]]]
    paper: dict[str, list[list[float] | None]]
    steps: int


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
        cost: For schedules, the paper's cost on the test nodes over greedy's, as a geometric mean over the families.
        coverage: Their mean coverage there. Both are `None` for an agent whose calls no list states.
    """

    agent: str
    shipped: bool
    seeds: int
    steps: int
    score: Ratio
    beats_greedy: Ratio
    validation: float
    families: dict[str, float]
    cost: float | None
    coverage: float | None


class LiveRow(TypedDict):
    """An agent's live score, beside its replayed one on the same instances, and the live one by dataset."""

    agent: str
    score: Ratio
    replayed: float
    families: dict[str, float]


class Live(TypedDict):
    """The live solves of the ranked policies.

    Attributes:
        rows: Best first.
        instances: The names of those that were solved, by dataset.
        costs: Their primal integrals, laid out as `SuiteBenchmark.costs`.
        agreement: By dataset, Spearman's correlation between the agents' replayed and live geometric means.
        skipped: The datasets whose instances were not given.
        failures: Solves that failed. Each counts as having found nothing.
    """

    rows: list[LiveRow]
    instances: dict[str, list[str]]
    costs: Costs
    agreement: dict[str, float]
    skipped: list[str]
    failures: list[str]


class SuiteBenchmark(TypedDict):
    """What `benchmark_suite` returns, and writes to suite.json.

    Attributes:
        track: `schedules` or `controllers`.
        rows: The leaderboard, best first.
        instances: The names of each dataset's test instances.
        costs: By agent, split and dataset, a table of seeds × instances.
        paper: By agent and dataset, each seed's cost and coverage on the test nodes.
        files: By agent and dataset, each seed's selector or controller within the output folder, if it has a file.
        failures: The first failure of each agent that has one. Such an agent has no row.
        learning: For schedules, laid out as `files`: the mean integral on the `train` split, the learning `curve` as
            pairs of steps and that integral, and a typical instance's schedule in `words`.
        summary: For schedules on one dataset, what `summarize` says of it.
        live: If the policies have run live, what they did.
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
    paper: dict[str, dict[str, list[list[float] | None]]]
    files: dict[str, dict[str, list[str | None]]]
    failures: dict[str, str]
    learning: dict[str, dict[str, dict[str, list[Any]]]]
    summary: DatasetSummary | None
    live: Live | None


def shipped_file(track: str) -> Path:
    """The suite.json of the baselines, which ships with the package."""
    return FOLDER / f"{PREFIX}{track}.json"


def shipped_results(track: str, datasets: Sequence[str]) -> dict[str, Scored]:
    """The baselines' results. There are none unless they cover these datasets."""
    file = shipped_file(track)
    stored = read_result(file) if file.exists() else {"datasets": []}
    if not set(datasets) <= set(stored["datasets"]):
        return {}
    return {
        agent: Scored(
            {split: {name: tables[name] for name in datasets} for split, tables in own.items()},
            {name: stored["paper"][agent][name] for name in datasets},
            stored["steps"],
        )
        for agent, own in stored["costs"].items()
    }


def scores(costs: Mapping[str, Any], agent: str, split: str = "test") -> dict[str, Floats]:
    """An agent's scores by dataset, as seeds × instances."""
    greedy = costs[REFERENCE][split]
    return {name: np.divide(table, np.mean(greedy[name], axis=0)) for name, table in costs[agent][split].items()}


def row_of(everyone: Mapping[str, Scored], agent: str, *, shipped: bool) -> Row:
    """Sum up an agent's scores."""
    costs = {name: item.costs for name, item in everyone.items()}
    paper, greedy = (everyone[name].paper for name in (agent, REFERENCE))
    has_paper = all(item is not None for seeds in paper.values() for item in seeds)
    means = np.array([np.mean(paper[name], axis=0) / (greedy[name][0][0], 1) for name in paper if has_paper])  # type: ignore[index, arg-type]
    families = scores(costs, agent)
    tables = list(families.values())
    return {
        "agent": agent,
        "shipped": shipped,
        "seeds": len(tables[0]),
        "steps": everyone[agent].steps,
        "score": estimate(tables),
        "beats_greedy": estimate(tables, win_rate),
        "validation": float(interquartile_mean(pooled(list(scores(costs, agent, "validation").values())))),
        "families": _by_family(families),
        "cost": float(np.exp(np.log(means[:, 0]).mean())) if has_paper else None,
        "coverage": float(means[:, 1].mean()) if has_paper else None,
    }


def _by_family(families: Mapping[str, Floats]) -> dict[str, float]:
    return {name: float(interquartile_mean(table.ravel())) for name, table in families.items()}


def live_of(result: SuiteBenchmark, costs: Costs, instances: dict[str, list[str]], failures: list[str]) -> Live:
    """Sum up live integrals, which are on the first test instances of some of the result's datasets."""
    from scipy.stats import spearmanr

    live = {agent: scores(costs, agent) for agent in costs}
    replayed = {agent: scores(result["costs"], agent) for agent in costs}
    replayed = {
        agent: {name: own[name][:, : len(instances[name])] for name in instances} for agent, own in replayed.items()
    }
    rows = [
        LiveRow(
            agent=agent,
            score=estimate(list(own.values())),
            replayed=float(interquartile_mean(pooled(list(replayed[agent].values())))),
            families=_by_family(own),
        )
        for agent, own in live.items()
    ]
    agreement = {}
    for name in instances if len(costs) >= FEWEST_RANKED else ():
        means = [[np.log(tables[name]).mean() for tables in side.values()] for side in (replayed, live)]
        if min(map(np.ptp, means)) > 0:
            agreement[name] = float(spearmanr(*means).statistic)
    return Live(
        rows=sorted(rows, key=lambda row: row["score"]["ratio"]),
        instances=instances,
        costs=costs,
        agreement=agreement,
        skipped=[name for name in result["datasets"] if name not in instances],
        failures=failures,
    )


def scores_csv(rows: Sequence[Row] | Sequence[LiveRow], costs: Costs, instances: Mapping[str, list[str]]) -> str:
    """Every test score, one to a line."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["agent", "dataset", "seed", "instance", "score"])
    for agent in (row["agent"] for row in rows):
        for dataset, table in scores(costs, agent).items():
            for (seed, position), score in np.ndenumerate(table):
                cells = [agent, dataset, str(seed), instances[dataset][position]]
                writer.writerow([*map(as_text, cells), f"{score:.6g}"])
    return text.getvalue()
