"""Replaying a schedule on recorded trails, to get the primal integral that it would have had at each node."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from heursched_env.compiled import compiled
from heursched_env.data.tau import Floats, TauTable
from heursched_env.errors import InputError
from heursched_env.schedule import Entry, Schedule

# The gap that a pass leaves behind is paid for this long, in mean calls: the wait for the next improvement.
HORIZON = 30.0
# Added to every gap, so that time is not free at a node whose incumbent is the best known already.
GAP_FLOOR = 0.001


@compiled
def _integral(
    nodes: NDArray[np.intp],
    order: NDArray[np.intp],
    limits: Floats,
    stop_at_incumbent: bool,
    head_start: Floats,
    gaps: Floats,
    iterations: Floats,
    times: Floats,
    span: NDArray[np.int64],
    points: Floats,
) -> float:
    total = 0.0
    for n in nodes:
        gap = gaps[n]
        for k, h in enumerate(order):
            clock = 0.0
            for p in range(span[h, n, 0], span[h, n, 1]):
                iteration, seconds, found = points[p]
                if iteration <= limits[k] and found < gap:
                    total += (gap + GAP_FLOOR) * (seconds - clock)
                    clock = seconds
                    gap = found
            end = times[h, n]
            if limits[k] < iterations[h, n]:
                end *= (head_start[h] + limits[k]) / (head_start[h] + iterations[h, n])
            total += (gap + GAP_FLOOR) * max(0.0, end - clock)
            if stop_at_incumbent and gap < gaps[n]:
                break
        total += (gap + GAP_FLOOR) * HORIZON
    return total


class Replay:
    """A pass pays the current primal gap for as long as it runs, then the gap that it leaves for `HORIZON`.

    Nodes are summed, so each weighs as much as its gap: the first root LP most, as in a live solve.
    """

    def __init__(self, data: TauTable) -> None:
        if data.trails is None:
            raise InputError(f"{data.name}: the integral needs the solution trails of a recording, not a τ table")
        self._data = data
        trails = data.trails
        self.root_nodes = np.flatnonzero(trails.first)
        self.start_nodes = np.flatnonzero(trails.early)
        self.tree_nodes = np.flatnonzero(~trails.first & ~trails.early)
        self._arrays = (
            data.setups / data.costs,
            trails.gap,
            trails.iterations,
            trails.time,
            trails.span,
            trails.points,
        )
        self._idle = float((trails.gap + GAP_FLOOR).sum() * HORIZON)

    def at(self, nodes: NDArray[np.intp], entries: Iterable[Entry], stop: str = "never") -> float:
        """These nodes' part of the integral."""
        pairs = [(self._data.index(name), limit or np.inf) for name, limit in entries]
        order = np.array([h for h, _ in pairs], np.intp)
        limits = np.array([limit for _, limit in pairs], float)
        return float(_integral(nodes, order, limits, stop == "incumbent", *self._arrays)) / self._idle

    def of(self, schedule: Schedule) -> float:
        """The schedule's integral over all nodes, relative to running nothing."""
        stop = schedule.policy.stop
        start = self.at(self.start_nodes, schedule.before_lp, stop)
        root = self.at(self.root_nodes, schedule.first_pass, stop)
        return start + root + self.at(self.tree_nodes, schedule.entries, stop)
