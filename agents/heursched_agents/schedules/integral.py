"""A local search on the replayed primal integral: it trains for what a live solve is measured by."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from heursched_agents.settings import Count, Weight
from heursched_env import Entry, TauDataset, heuristics
from heursched_env.data.trail_replay import Replay
from heursched_env.training import Problem, Result

Entries = tuple[Entry, ...]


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
        """Search the three parts of the schedule one after another."""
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
