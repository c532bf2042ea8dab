"""The shape of suite.json, the scores that it stands for, and the results that ship with the suite."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from heursched_env.bootstrap import Ratio
from heursched_env.data.formats.cells import as_text
from heursched_env.data.suite import FOLDER
from heursched_env.results import read_result
from heursched_env.training.leaderboard import REFERENCE
from heursched_env.training.suite.statistics import Floats, estimate, interquartile_mean, pooled, win_rate

LEFT_OUT = " (left out)"
HELD_OUT = ("validation", "test")
SCORES = "scores.csv"

# By agent, split and dataset: seeds × instances.
Costs = dict[str, dict[str, dict[str, list[list[float]]]]]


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
