"""Local searches on the replayed primal integral: they train for what a live solve is measured by."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from heursched_agents.settings import Count, Weight
from heursched_env import Entry, InputError, Schedule, TauDataset, heuristics
from heursched_env.control import Neighbours
from heursched_env.data.offers import entry_of, leading
from heursched_env.data.tau import LISTS
from heursched_env.data.trail_replay import Replay
from heursched_env.training import Problem, Result

Entries = tuple[Entry, ...]
# The three lists of a schedule, with the number of a heuristic and its limit for each entry.
Lists = tuple[tuple[tuple[int, float], ...], ...]
EMPTY: Lists = ((),) * len(LISTS)


@dataclass(frozen=True)
class IntegralSearch:
    """Learns what runs before the first LP, at the first LP, and in all later passes. It ignores alpha.

    Attributes:
        parsimony: An entry must lower the integral by this share to be kept, and so must a limit on a diver. A limit
            that only just fits the recorded dives would cut off the best solutions of larger instances.
        levels: How many limits are tried per heuristic.
    """

    parsimony: Weight = 0.005
    levels: Count = 8
    deterministic = True

    def train(self, problem: Problem, seed: int) -> Result:
        """Search the three parts of the schedule one after another. Per instance, replay whole solves."""
        if problem.per_instance:
            search = Descent(problem, self.parsimony)
            return Result(search.schedule(search.thorough(problem.replay.instances)))
        data = problem.dataset
        replay = Replay(data)
        options = [entry for h in range(len(data.heuristics)) for entry in self._options(data, h)]

        def best_at(nodes: np.ndarray) -> Entries:
            """Where nothing pays, take what pays anywhere: instances that are harder than these leave more to gain."""
            entries = self._descend(problem, replay, nodes, options)
            if replay.at(nodes, entries) < replay.at(nodes, ()):
                return entries
            return self._descend(problem, replay, np.arange(data.n_nodes), options)

        root = best_at(replay.root_nodes)
        tree = best_at(replay.tree_nodes) if len(replay.tree_nodes) else root
        schedule = replace(data.schedule(tree), root=root or None)
        if len(replay.start_nodes):
            without_lp = [entry for entry in options if heuristics.LP not in heuristics.describe(entry.heuristic).needs]
            schedule = replace(schedule, start=self._descend(problem, replay, replay.start_nodes, without_lp))
        return Result(schedule)

    def _descend(self, problem: Problem, replay: Replay, nodes: np.ndarray, options: list[Entry]) -> Entries:
        """Move to the best neighbour for as long as that lowers the integral at these nodes. One entry is kept."""

        def value(entries: Entries) -> float:
            limited = sum(limit is not None and heuristics.describe(name).scales for name, limit in entries)
            return replay.at(nodes, entries) * (1 + self.parsimony) ** (len(entries) + 2 * limited)

        entries: Entries = ()
        while True:
            allowed = (item for item in _neighbours(entries, options) if len(item) <= (problem.max_length or 1e9))
            better = min(allowed, key=value, default=entries)
            if not better or (entries and value(better) >= value(entries)):
                return entries
            entries = better

    def _options(self, data: TauDataset, h: int) -> list[Entry]:
        assert data.trails is not None
        name = data.heuristics[h]
        used = data.trails.iterations[h]
        if not used.any():
            return []
        limits = np.quantile(used[used > 0], np.linspace(0, 1, self.levels), method="inverted_cdf")
        unlimited = [Entry(name, None)] if heuristics.describe(name).scales else []
        return unlimited + [Entry(name, int(limit)) for limit in np.unique(limits)]


def _neighbours(entries: Entries, options: list[Entry]) -> Iterator[Entries]:
    """Drop an entry, or put any heuristic anywhere with any limit, in addition to the others or in place of one."""
    if len(entries) > 1:
        yield from (entries[:k] + entries[k + 1 :] for k in range(len(entries)))
    for option in options:
        rest = tuple(entry for entry in entries if entry.heuristic != option.heuristic)
        yield from ((*rest[:k], option, *rest[k:]) for k in range(len(rest) + 1))
        yield from ((*rest[:k], option, *rest[k + 1 :]) for k in range(len(rest)))


@dataclass(frozen=True)
class Nearest:
    """Each training instance gets the best schedule for those most like it, and any other that of the nearest one.

    Attributes:
        neighbours: How many instances a schedule is fitted to, by the distance of their features.
        parsimony: As for `integral`. Each search starts from that agent's schedule, and a change must gain this much.
    """

    neighbours: Count = 8
    parsimony: Weight = 0.005
    deterministic = True

    def train(self, problem: Problem, seed: int) -> Neighbours:
        """Return the table of schedules."""
        if not problem.per_instance:
            raise InputError("nearest learns a selector, so it needs --per-instance")
        search = Descent(problem, self.parsimony)
        common = search.thorough(problem.replay.instances)
        features = problem.dataset.features()
        nearest = np.linalg.norm(features[:, None] - features, axis=2).argsort(kind="stable")[:, : self.neighbours]
        groups = [tuple(sorted(row)) for row in nearest.tolist()]
        fitted = {group: search.schedule(search.best(np.array(group), common)) for group in set(groups)}
        return Neighbours(features, tuple(fitted[group] for group in groups))


class Descent:
    """Changes a leading schedule for as long as that lowers the geometric mean of its integrals by `parsimony`."""

    def __init__(self, problem: Problem, parsimony: float) -> None:
        self._replay = problem.replay
        self._builder = problem.builder(levels=None)
        self._parsimony = parsimony
        # Per list, the limits of each heuristic that has improved an incumbent there.
        self._limits = [
            {h: offer.limit[h, offer.improves[h]].tolist() for h in np.flatnonzero(offer.improves.any(axis=1)).tolist()}
            for offer in self._builder.offers
        ]

    def schedule(self, lists: Lists) -> Schedule:
        """The lists as a schedule."""
        names = self._builder.heuristics
        return leading(names, [[entry_of(names[h], limit) for h, limit in entries] for entries in lists])

    def thorough(self, instances: np.ndarray) -> Lists:
        """Descend from no entry, and from each that can open a solve, since some pay only by what they let run."""
        names = self._builder.heuristics
        openers = [(h, own[-1]) for h, own in self._limits[0].items() if heuristics.starts_from_nothing(names[h])]
        starts = [EMPTY, *(((entry,), (), ()) for entry in openers)]
        found = [self.best(instances, lists, keeps=lists[0]) for lists in starts]
        return self.best(instances, min(found, key=partial(self._value, instances)))

    def _value(self, instances: np.ndarray, lists: Lists) -> float:
        order = np.full((1, len(LISTS), len(self._builder.heuristics)), -1, np.int32)
        limits = np.zeros(order.shape)
        for number, entries in enumerate(lists):
            for position, (h, limit) in enumerate(entries):
                order[0, number, position], limits[0, number, position] = h, limit
        mean = np.log(self._replay.of_arrays(instances, order, limits)).mean()
        return float(mean + self._parsimony * sum(map(len, lists)))

    def best(self, instances: np.ndarray, lists: Lists, keeps: tuple[tuple[int, float], ...] = ()) -> Lists:
        """Take the best change of each list in turn. The heuristics of the entries in `keeps` stay in `start`."""
        value = partial(self._value, instances)
        least = value(lists)
        idle = 0
        for number in itertools.cycle(range(len(LISTS))):
            changed = [(*lists[:number], own, *lists[number + 1 :]) for own in self._changes(number, lists[number])]
            changed = [candidate for candidate in changed if dict(keeps).keys() <= dict(candidate[0]).keys()]
            found, better = min(((value(candidate), candidate) for candidate in changed), default=(least, lists))
            if found < least - self._parsimony / 2 - 1e-9:
                least, lists, idle = found, better, 0
            elif (idle := idle + 1) == len(LISTS):
                break
        return lists

    def _changes(self, number: int, entries: tuple[tuple[int, float], ...]) -> Iterator[tuple[tuple[int, float], ...]]:
        """Drop an entry, change its limit, or put a heuristic anywhere, in addition or in place of another."""
        limits = self._limits[number]
        for k, (h, _) in enumerate(entries):
            yield entries[:k] + entries[k + 1 :]
            yield from ((*entries[:k], (h, limit), *entries[k + 1 :]) for limit in limits[h])
        for h in limits:
            option = (h, dict(entries).get(h, limits[h][-1]))
            rest = tuple(entry for entry in entries if entry[0] != h)
            if len(rest) < self._builder.max_length:
                yield from ((*rest[:k], option, *rest[k:]) for k in range(len(rest) + 1))
            yield from ((*rest[:k], option, *rest[k + 1 :]) for k in range(len(rest)))
