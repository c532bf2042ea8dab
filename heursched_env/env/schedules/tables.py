"""Datasets laid out as the arrays that the compiled dynamics read. A set of nodes is an array of 64-bit words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from heursched_env.data.dataset import Floats, TauDataset
from heursched_env.data.offers import Evidence, Offer, rows_for, width_of
from heursched_env.data.tau import LISTS
from heursched_env.errors import InputError

ONE = np.uint64(1)
_SHIFT = np.uint64(6)  # node >> _SHIFT is its word
_LOW = np.uint64(63)  # node & _LOW is its bit in that word
_inlined = numba.njit(inline="always")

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
    improves: NDArray[np.bool_]  # D × H × L: admitted even where it solves no node
    cost: Floats  # D × H
    setup: Floats  # D × H
    failure_cost: Floats  # D
    typical: Floats  # D: the mean cost of the cheapest success at a solvable node
    worst: Floats  # D: no schedule costs more
    size: NDArray[np.int64]  # D: how many nodes each has
    every: NDArray[np.int64]  # the numbers below N


class Own(NamedTuple):
    """What each of I instances of `HeurSched-v1` earns from, and what it is shown. `HeurSched-v0` has no instances."""

    table: NDArray[np.int64]  # I: the first of the three datasets in `Tables` that it is shown, one for each list
    features: NDArray[np.float32]  # I × F
    first: NDArray[np.int64]  # I × 4: where the nodes of each list begin in `tau`, and where they end
    tau: Floats  # nodes × H
    prices: Floats  # I × H × (set-up, cost per iteration, the longest call)
    terms: Floats  # I × (failure cost, solvable nodes, the highest possible cost)


def build_tables(offers: Sequence[Offer]) -> Tables:
    """Lay out these offers, each as a dataset."""
    heuristics, width = offers[0].limit.shape
    size = max(1, *(offer.tau.shape[1] for offer in offers))
    level = np.tile(width + np.arange(size, dtype=np.uint32) % SPARE, (len(offers), heuristics, 1))
    first = np.zeros((len(offers), heuristics, width + 1), np.int64)
    nodes = []
    taus = []
    start = 0
    for d, offer in enumerate(offers):
        levels = offer.levels()
        h, node = np.nonzero(levels < width)
        level[d, h, node] = levels[h, node]
        actions = h * width + levels[h, node]
        ends = start + np.cumsum([0, *np.bincount(actions, minlength=heuristics * width)])
        first[d] = ends[width * np.arange(heuristics)[:, None] + np.arange(width + 1)]
        start += len(actions)
        order = np.argsort(actions, kind="stable")
        nodes.append(node[order].astype(np.uint32))
        taus.append(offer.tau[h, node][order])

    stacked = {name: np.array([getattr(offer, name) for offer in offers]) for name in Offer._fields[1:]}
    return Tables(
        node=np.concatenate(nodes),
        tau=np.concatenate(taus),
        first=first,
        level=level,
        solves=pack(level < width),
        typical=np.array([offer.typical() for offer in offers]),
        worst=stacked["price"].max(axis=2).sum(axis=1) + stacked["failure_cost"],
        size=np.array([offer.tau.shape[1] for offer in offers]),
        every=np.arange(size),
        **stacked,
    )


def no_instances() -> Own:
    """The `Own` of `HeurSched-v0`."""
    whole = np.zeros((0, 0), np.int64)
    return Own(whole.ravel(), whole.astype(np.float32), whole, np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0)))


def per_instance_tables(
    parts: Sequence[TauDataset], pools: Sequence[TauDataset], names: tuple[str, ...], levels: int | str
) -> tuple[Tables, Own]:
    """Lay out each instance of the parts. It is shown the other instances of its part's pool."""
    width = width_of(pools, len(names), levels)
    offers: list[Offer] = []
    rows = []
    taus = []
    start = 0
    for data, pool in zip(parts, pools, strict=True):
        evidence = Evidence(pool, names, levels, width)
        shown: dict[str | None, int] = {}
        lists = data.lists
        tau = rows_for(names, data, data.tau, np.inf).T
        prices = rows_for(names, data, np.column_stack([data.setups, data.costs, data.longest]), 1.0)
        worst = len(LISTS) * float((data.setups + data.costs * data.longest).sum()) + data.failure_cost
        for number, (name, features) in enumerate(zip(data.instances, data.features(), strict=True)):
            if (without := name if name in pool.instances else None) not in shown:
                shown[without] = len(offers)
                offers += evidence.offers(without)
                if not any(np.isfinite(offer.tau).any() for offer in offers[-len(LISTS) :]):
                    raise InputError(f"{pool.name}: no training instance but {name} has a solvable node; add instances")
            nodes = np.flatnonzero(data.instance_of == number)
            taus.append(tau[nodes[np.argsort(lists[nodes], kind="stable")]])
            first = start + np.cumsum([0, *np.bincount(lists[nodes], minlength=len(LISTS))])
            start += len(nodes)
            terms = (data.failure_cost, np.isfinite(taus[-1]).any(axis=1).sum(), worst)
            rows.append((shown[without], features.astype(np.float32), first, prices, terms))
    columns = [np.array(column) for column in zip(*rows, strict=True)]
    return build_tables(offers), Own._make([*columns[:3], np.concatenate(taus), *columns[3:]])
