"""The actions on offer in a list of a schedule, and the nodes that show what each is worth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env import heuristics
from heursched_env.choosing.lineup import LEADING
from heursched_env.data.recording import RecordSettings
from heursched_env.data.rules import prices
from heursched_env.data.tau import LISTS, Floats, TauTable
from heursched_env.errors import InputError
from heursched_env.schedule import MAX_LIMIT, Entry, Schedule

MAX_ACTIONS = 2_000_000
# A fixed ladder of limits spans this factor. Where a heuristic has no usual limit, it has these rungs and then none.
SPAN = 100
OPEN_RUNGS = (4, 1024)


class Offer(NamedTuple):
    """H heuristics with L limits each, and N nodes.

    Attributes:
        tau: H × N.
        limit: H × L; 0 where a heuristic has fewer levels, and `MAX_LIMIT` for no limit.
        price: H × L: the cost of a call that uses up the limit.
        improves: H × L: whether the action is admitted even if it solves no node, since it has improved an incumbent.
        cost: H: per iteration.
        setup: H: per call.
        failure_cost: What an unsolved node pays.
    """

    tau: Floats
    limit: Floats
    price: Floats
    improves: NDArray[np.bool_]
    cost: Floats
    setup: Floats
    failure_cost: float

    def levels(self) -> NDArray[np.intp]:
        """H × N: the lowest level that solves each node, or L."""
        ladders = np.where(self.limit > 0, self.limit, np.inf)
        levels = np.array([np.searchsorted(ladder, tau) for ladder, tau in zip(ladders, self.tau, strict=True)])
        return np.where(levels < (self.limit > 0).sum(axis=1, keepdims=True), levels, self.limit.shape[1])

    def typical(self) -> float:
        """The mean cost of the cheapest success at a solvable node."""
        cheapest = np.full(self.tau.shape[1], np.inf)
        for setup, cost, tau in zip(self.setup, self.cost, self.tau, strict=True):
            np.minimum(cheapest, setup + cost * tau, out=cheapest)
        return float(cheapest[np.isfinite(cheapest)].mean()) if np.isfinite(cheapest).any() else 1.0

    def entry(self, names: Sequence[str], action: int) -> Entry:
        """The heuristic and limit that an action stands for."""
        h, level = divmod(action, self.limit.shape[1])
        return entry_of(names[h], self.limit[h, level])


def entry_of(name: str, limit: float) -> Entry:
    """An entry from a limit as the tables hold it."""
    return Entry(name, None if limit >= MAX_LIMIT else int(limit))


def limit_levels(tau: Floats, levels: int | str) -> Floats:
    """The limits on offer for one heuristic: every distinct τ if there is room, or else quantiles of τ."""
    found = tau[np.isfinite(tau)]
    distinct = np.unique(found)
    if isinstance(levels, str) or len(distinct) <= levels:
        return distinct
    return np.unique(np.quantile(found, np.arange(1, levels + 1) / levels, method="inverted_cdf"))


def width_of(datasets: Sequence[TauTable], heuristics: int, levels: int | str) -> int:
    """How many limits each heuristic has room for."""
    if levels != "all" and (isinstance(levels, str | bool | float) or levels < 1):
        raise InputError(f'levels must be a whole number of at least 1 or "all", not {levels!r}')
    rows = (row for data in datasets for row in data.tau)
    width = max(len(limit_levels(row, levels)) for row in rows) if isinstance(levels, str) else int(levels)
    if width * heuristics > MAX_ACTIONS:
        raise InputError(f"{width * heuristics:,} actions are over the limit of {MAX_ACTIONS:,}; use fewer levels")
    return width


def whole_offer(data: TauTable, names: Sequence[str], levels: int | str, width: int) -> Offer:
    """One list for all nodes, with limits at quantiles of τ."""
    limit = _padded([limit_levels(row, levels) for row in data.tau], width)
    price = np.where(limit > 0, data.setups[:, None] + data.costs[:, None] * limit, 0.0)
    offer = Offer(data.tau, limit, price, np.zeros(limit.shape, bool), data.costs, data.setups, data.failure_cost)
    return _aligned(offer, data, names)


class Evidence:
    """Makes the three lists' offers from a dataset's nodes. Nothing in them depends on an instance that is left out.

    So the limits are a fixed ladder, unless `levels` is "all", and the costs are fitted anew.
    """

    def __init__(self, data: TauTable, names: Sequence[str], levels: int | str, width: int) -> None:
        self._data = data
        self._names = names
        self._width = width
        self._lists = data.lists
        self._ladders = None if isinstance(levels, str) else [self._ladder(name) for name in data.heuristics]
        self._gains = _improvements(data)

    def _ladder(self, name: str) -> Floats:
        settings = RecordSettings(lns_nodes=self._data.provenance.get("settings", {}).get("lns_nodes", 50))
        if top := settings.limit_of(name):
            return np.unique(np.rint(np.geomspace(top, max(1, top / SPAN), self._width)))
        return np.append(np.unique(np.rint(np.geomspace(*OPEN_RUNGS, self._width - 1))), MAX_LIMIT)

    def offers(self, without: str | None = None) -> tuple[Offer, ...]:
        """One for each of `LISTS`, from all instances but this one."""
        data = self._data
        kept = data.instance_of != (data.instances.index(without) if without in data.instances else -1)
        setups, costs = data.setups, data.costs
        longest = data.longest_at(kept)
        if trails := data.trails:
            iterations = trails.iterations[:, kept]
            seconds = (trails.time * trails.unit)[:, kept]
            setups, costs = prices(data.heuristics, iterations, seconds, data.provenance.get("rule", ""))
        offers = []
        for number in range(len(LISTS)):
            members = kept & (self._lists == number)
            tau = data.tau[:, members]
            limit = _padded(self._ladders or [limit_levels(row, "all") for row in tau], self._width)
            price = np.where(limit > 0, setups[:, None] + costs[:, None] * np.minimum(limit, longest[:, None]), 0.0)
            h, node, iteration = self._gains
            soonest = np.full(len(limit), np.inf)
            np.minimum.at(soonest, h[members[node]], iteration[members[node]])
            offer = Offer(tau, limit, price, limit >= soonest[:, None], costs, setups, float((setups + costs).min()))
            offers.append(_aligned(offer, data, self._names))
        return tuple(offers)


def _improvements(data: TauTable) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """The heuristic, node and iteration of each recorded solution that has beaten its node's incumbent."""
    if (trails := data.trails) is None:
        return np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
    first, last = trails.span.reshape(-1, 2).T
    calls = np.repeat(np.arange(len(first)), last - first)
    points = trails.points[first[calls] + np.arange(len(calls)) - (np.cumsum(last - first) - (last - first))[calls]]
    h, node = np.divmod(calls, data.n_nodes)
    is_gain = trails.bare[node] | (points[:, 2] < trails.gap[node])
    return h[is_gain], node[is_gain], points[is_gain, 0]


def _padded(ladders: Sequence[Floats], width: int) -> Floats:
    limit = np.zeros((len(ladders), width))
    for row, ladder in zip(limit, ladders, strict=True):
        row[: len(ladder)] = ladder
    return limit


def _aligned(offer: Offer, data: TauTable, names: Sequence[str]) -> Offer:
    if tuple(names) == data.heuristics:
        return offer
    fillings = (np.inf, 0.0, 0.0, False, 1.0, 0.0)
    arrays = [rows_for(names, data, array, filling) for array, filling in zip(offer[:-1], fillings, strict=True)]
    return Offer._make([*arrays, offer.failure_cost])


def rows_for(names: Sequence[str], data: TauTable, array: np.ndarray, filling: float) -> np.ndarray:
    """An array over the dataset's heuristics as one over these names, of which it may lack some."""
    rows = np.full((len(names), *array.shape[1:]), filling, array.dtype)
    rows[[names.index(name) for name in data.heuristics]] = array
    return rows


def leading(names: Sequence[str], lists: Sequence[Sequence[Entry]]) -> Schedule:
    """The schedule with these three lists, which leads a live solve in place of the named heuristics."""
    start, root, entries = lists
    replaces = dict.fromkeys((*filter(heuristics.is_known, names), *heuristics.LNS))
    return Schedule(entries, start=start, root=root, replaces=replaces, policy=LEADING)
