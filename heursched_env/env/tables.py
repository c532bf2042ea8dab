"""Datasets laid out as the arrays that the dynamics read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.dataset import Floats, TauDataset
from heursched_env.errors import InputError

MAX_ACTIONS = 2_000_000
# A node's tally adds OPEN + h for each heuristic h that could still solve it. So it lies in [OPEN, 2 × OPEN) exactly
# if one such heuristic is left, and then names it.
OPEN = 1 << 20


class Tables(NamedTuple):
    """D datasets with their nodes end to end, H heuristics and L levels. Level L stands for no success."""

    tau: Floats  # H × nodes
    level: NDArray[np.int32]  # H × nodes: the lowest level that solves the node
    level_by_node: NDArray[np.int32]  # its transpose
    tally: NDArray[np.int32]  # per node
    limit: Floats  # D × H × L; 0 where a heuristic has fewer levels
    price: Floats  # D × H × L: the cost of a call that uses up the limit
    cost: Floats  # D × H
    setup: Floats  # D × H
    failure_cost: Floats  # D
    typical: Floats  # D: the mean cost of the cheapest success at a solvable node
    worst: Floats  # D: no schedule costs more


def limit_levels(tau: Floats, levels: int | str) -> Floats:
    """The limits on offer for one heuristic: every distinct τ if there is room, or else quantiles of τ."""
    found = tau[np.isfinite(tau)]
    distinct = np.unique(found)
    if isinstance(levels, str) or len(distinct) <= levels:
        return distinct
    return np.unique(np.quantile(found, np.arange(1, levels + 1) / levels, method="inverted_cdf"))


def build_tables(datasets: Sequence[TauDataset], names: tuple[str, ...], levels: int | str) -> Tables:
    if levels != "all" and (isinstance(levels, str | bool | float) or levels < 1):
        raise InputError(f'levels must be a whole number of at least 1 or "all", not {levels!r}')
    offers = [[limit_levels(row, levels) for row in data.tau] for data in datasets]
    width = max(len(limits) for rows in offers for limits in rows) if isinstance(levels, str) else int(levels)
    if width * len(names) > MAX_ACTIONS:
        raise InputError(f"{width * len(names):,} actions are over the limit of {MAX_ACTIONS:,}; use fewer levels")

    shape, total = (len(datasets), len(names)), sum(data.n_nodes for data in datasets)
    tau, level = np.full((len(names), total), np.inf), np.full((len(names), total), width, np.int32)
    limit, cost, setup = np.zeros((*shape, width)), np.ones(shape), np.zeros(shape)
    tally, typical, start = np.zeros(total, np.int32), np.zeros(len(datasets)), 0
    for d, data in enumerate(datasets):
        nodes, cheapest = slice(start, start := start + data.n_nodes), np.full(data.n_nodes, np.inf)
        for row, (name, limits) in enumerate(zip(data.heuristics, offers[d], strict=True)):
            h, found = names.index(name), np.isfinite(data.tau[row])
            tau[h, nodes] = data.tau[row]
            level[h, nodes][found] = np.searchsorted(limits, data.tau[row][found])
            tally[nodes] += found * np.int32(OPEN + h)
            limit[d, h, : len(limits)], cost[d, h], setup[d, h] = limits, data.costs[row], data.setups[row]
            np.minimum(cheapest, setup[d, h] + cost[d, h] * data.tau[row], out=cheapest)
        typical[d] = cheapest[np.isfinite(cheapest)].mean()
    price = np.where(limit > 0, setup[..., None] + cost[..., None] * limit, 0.0)
    failure_cost = np.array([data.failure_cost for data in datasets])
    worst = price.max(axis=2).sum(axis=1) + failure_cost
    return Tables(
        tau, level, np.ascontiguousarray(level.T), tally, limit, price, cost, setup, failure_cost, typical, worst
    )
