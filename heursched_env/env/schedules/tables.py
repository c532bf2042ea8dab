"""Datasets laid out as the arrays that the compiled dynamics read. A set of nodes is an array of 64-bit words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from heursched_env.data.dataset import Floats, TauDataset
from heursched_env.errors import InputError

ONE = np.uint64(1)
_SHIFT = np.uint64(6)  # node >> _SHIFT is its word
_LOW = np.uint64(63)  # node & _LOW is its bit in that word
_inlined = numba.njit(inline="always")

MAX_ACTIONS = 2_000_000
# Nodes with no success are spread over this many spare levels. Updates of a single counter would wait for each other.
SPARE = 8


def words(nodes: int) -> int:
    """How many words a set of this many nodes takes."""
    return -(-nodes // 64)


def pack(members: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """One set per row of flags."""
    padding = [(0, 0)] * (members.ndim - 1) + [(0, -members.shape[-1] % 64)]
    return np.packbits(np.pad(members, padding), axis=-1, bitorder="little").view("<u8").astype(np.uint64)


@_inlined
def has(bits: Any, node: Any) -> Any:
    """1 if the node is in the set, and else 0."""
    return np.int64(bits[node >> _SHIFT] >> (node & _LOW) & ONE)


@_inlined
def flip(bits: Any, node: Any) -> None:
    """Add the node to the set, or take it out if it is there."""
    bits[node >> _SHIFT] ^= ONE << (node & _LOW)


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    """The position of the lowest bit that is set in a word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return word(word), generate


class Tables(NamedTuple):
    """D datasets of up to N nodes, H heuristics and L levels. Levels from L on stand for no success."""

    node: NDArray[np.uint32]  # of each success, sorted by dataset, heuristic and level
    tau: Floats  # of each success
    first: NDArray[np.int64]  # D × H × (L + 1): where each level's successes begin
    level: NDArray[np.uint32]  # D × H × N: the lowest level that solves the node
    solves: NDArray[np.uint64]  # D × H: the set of nodes with a success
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
    """Lay out the datasets over the heuristics in `names`, with `levels` limits each, or with "all" of their τ."""
    if levels != "all" and (isinstance(levels, str | bool | float) or levels < 1):
        raise InputError(f'levels must be a whole number of at least 1 or "all", not {levels!r}')
    offers = [[limit_levels(row, levels) for row in data.tau] for data in datasets]
    width = max(len(limits) for rows in offers for limits in rows) if isinstance(levels, str) else int(levels)
    if width * len(names) > MAX_ACTIONS:
        raise InputError(f"{width * len(names):,} actions are over the limit of {MAX_ACTIONS:,}; use fewer levels")

    shape = (len(datasets), len(names))
    size = max(data.n_nodes for data in datasets)
    level = np.tile(width + np.arange(size, dtype=np.uint32) % SPARE, (*shape, 1))
    first = np.zeros((*shape, width + 1), np.int64)
    limit = np.zeros((*shape, width))
    cost = np.ones(shape)
    setup = np.zeros(shape)
    nodes = []
    taus = []
    start = 0
    for d, data in enumerate(datasets):
        for row, (name, limits) in enumerate(zip(data.heuristics, offers[d], strict=True)):
            h = names.index(name)
            limit[d, h, : len(limits)] = limits
            cost[d, h] = data.costs[row]
            setup[d, h] = data.setups[row]
            found = np.flatnonzero(np.isfinite(data.tau[row]))
            levels_of = np.searchsorted(limits, data.tau[row, found])
            level[d, h, found] = levels_of
            first[d, h] = start + np.cumsum(np.bincount(levels_of + 1, minlength=width + 1))
            start += len(found)
            by_level = found[np.argsort(levels_of, kind="stable")]
            nodes.append(by_level.astype(np.uint32))
            taus.append(data.tau[row, by_level])

    price = np.where(limit > 0, setup[..., None] + cost[..., None] * limit, 0.0)
    failure_cost = np.array([data.failure_cost for data in datasets])
    return Tables(
        node=np.concatenate(nodes),
        tau=np.concatenate(taus),
        first=first,
        level=level,
        solves=pack(level < width),
        limit=limit,
        price=price,
        cost=cost,
        setup=setup,
        failure_cost=failure_cost,
        typical=np.array([_typical_cost(data) for data in datasets]),
        worst=price.max(axis=2).sum(axis=1) + failure_cost,
    )


def _typical_cost(data: TauDataset) -> float:
    cheapest = np.full(data.n_nodes, np.inf)
    for setup, cost, tau in zip(data.setups, data.costs, data.tau, strict=True):
        np.minimum(cheapest, setup + cost * tau, out=cheapest)
    return float(cheapest[np.isfinite(cheapest)].mean())
