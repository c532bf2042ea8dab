"""Simulated annealing over order and limits: the practical best known.

A candidate is an `order` of all heuristics and their `ranks`. `ranks[h]` is the position of the limit of heuristic h
among its distinct τ, and −1 leaves h out.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_agents.schedules.greedy import TrimmedGreedy
from heursched_agents.settings import Count
from heursched_env.compiled import compiled
from heursched_env.training import Problem, Result

__all__ = ["Search"]

# The first and the last temperature, as relative changes in cost.
HOT = 0.03
COLD = 0.0005
_FULL_EFFORT_NODES = 2_500
_FEWEST_MOVES = 200


class _Arrays(NamedTuple):
    """A problem as compiled code reads it. It has H heuristics and N solvable nodes."""

    rank_of: NDArray[np.uint32]  # H × N: the rank of each τ; top + 1 for no success
    limits: NDArray[np.float64]  # H × ranks: the distinct τ in rising order
    top: NDArray[np.int64]  # H: the highest rank
    costs: NDArray[np.float64]
    setups: NDArray[np.float64]
    unsolvable: int
    needed: int
    max_length: int
    failure_cost: float


def _arrays(problem: Problem) -> _Arrays:
    data = problem.dataset
    tau = data.tau[:, data.solvable]
    distinct = [np.unique(row[np.isfinite(row)]) for row in tau]
    top = np.array([len(row) - 1 for row in distinct])
    return _Arrays(
        rank_of=np.array([np.searchsorted(*pair) for pair in zip(distinct, tau, strict=True)], np.uint32),
        limits=np.array([np.pad(row, (0, top.max() + 1 - len(row))) for row in distinct]),
        top=top,
        costs=data.costs.copy(),
        setups=data.setups.copy(),
        unsolvable=data.n_nodes - tau.shape[1],
        needed=problem.needed,
        max_length=problem.max_length or len(data.heuristics),
        failure_cost=data.failure_cost,
    )


@compiled
def _evaluate(arrays: _Arrays, order: Any, ranks: Any, kept: Any, unsolved: Any, counts: Any) -> tuple[int, float]:
    """Return the nodes that are missing for alpha, and the total cost. `unsolved` and `counts` are scratch.

    The candidate is first made as good as it can be for free, and its ranks in that form are written to `kept`: each
    limit drops to the last τ that gains a node, the last entry grows if it must, and the schedule ends where it meets
    alpha.
    """
    last = -1
    for h in order:
        kept[h] = -1
        if ranks[h] >= 0:
            last = h
    left = len(unsolved)  # the first `left` items of `unsolved` are the nodes that are still unsolved
    for k in range(left):
        unsolved[k] = k

    missing = arrays.needed
    total = 0.0
    length = 0
    for h in order:
        if ranks[h] < 0:
            continue
        rank_of = arrays.rank_of[h]
        counts[: arrays.top[h] + 2] = 0
        for k in range(left):
            counts[rank_of[unsolved[k]]] += 1

        may_grow = h == last or length + 1 == arrays.max_length
        highest = arrays.top[h] if may_grow else ranks[h]
        gain = 0
        iterations = 0.0
        for rank in range(highest + 1):
            if counts[rank] and gain < missing:
                gain += counts[rank]
                iterations += counts[rank] * arrays.limits[h, rank]
                kept[h] = rank
        if gain == 0:
            continue

        calls = left + arrays.unsolvable
        iterations += (calls - gain) * arrays.limits[h, kept[h]]
        total += arrays.setups[h] * calls + arrays.costs[h] * iterations
        missing -= gain
        length += 1
        before = left
        left -= gain
        if missing <= 0 or length == arrays.max_length:
            break

        kept_rank = kept[h]
        at = np.uint32(0)
        for k in range(before):  # drops the solved nodes without a branch, which would often be mispredicted
            node = unsolved[k]
            unsolved[at] = node
            at += np.uint32(rank_of[node] > kept_rank)
    return max(0, missing), total + (left + arrays.unsolvable) * arrays.failure_cost


@compiled
def _mutate(order: Any, ranks: Any, top: Any, rng: Any) -> None:
    """Move a random heuristic, leave it out, draw its limit anew, or shift its limit."""
    kind = rng.random()
    position = int(rng.random() * len(order))
    target = int(rng.random() * len(order))
    h = order[position]
    if kind < 0.3:
        step = 1 if target > position else -1
        for k in range(position, target, step):
            order[k] = order[k + step]
        order[target] = h
    elif kind < 0.4:
        ranks[h] = -1
    elif kind < 0.55:
        ranks[h] = min(top[h], int(rng.random() * 1.2 * (top[h] + 1)))
    else:
        width = int((top[h] + 2) ** rng.random())  # small and large changes alike
        sign = 1 if rng.random() < 0.5 else -1
        ranks[h] = max(-1, min(top[h], ranks[h] + sign * width))


@compiled
def _anneal(arrays: _Arrays, order: Any, ranks: Any, moves: int, rng: Any) -> tuple[Any, Any]:
    """Start from this candidate, and return the order and the ranks of the best one that is met."""
    unsolved = np.empty(arrays.rank_of.shape[1], np.uint32)
    counts = np.empty(arrays.top.max() + 2, np.int64)
    kept = ranks.copy()
    new_order = order.copy()
    new_ranks = ranks.copy()
    best_order = order.copy()
    best_ranks = ranks.copy()
    best = (arrays.needed + 1, math.inf)
    energy = math.inf
    for move in range(moves):
        missing, cost = _evaluate(arrays, new_order, new_ranks, kept, unsolved, counts)
        if (missing, cost) < best:
            best = (missing, cost)
            best_order[:] = new_order
            best_ranks[:] = kept

        # Early on a miss is cheap, so that the search can cross between regions that meet alpha.
        price_of_missing = 20 + 80 * move / moves
        new_energy = math.log(cost) + price_of_missing * missing / arrays.needed
        temperature = HOT * (COLD / HOT) ** (move / moves)
        if new_energy < energy - temperature * math.log(1 - rng.random()):
            order[:] = new_order
            ranks[:] = new_ranks
            energy = new_energy

        new_order[:] = order
        new_ranks[:] = ranks
        _mutate(new_order, new_ranks, arrays.top, rng)
        while rng.random() < 0.5:
            _mutate(new_order, new_ranks, arrays.top, rng)
    return best_order, best_ranks


@dataclass(frozen=True)
class Search:
    """Anneals `restarts` times for `moves` moves each, with fewer moves beyond 2,500 nodes.

    The first run starts from trimmed greedy, and the others from every heuristic at its largest τ, which meets alpha.
    """

    restarts: Count = 6
    moves: Count = 25_000
    per_instance = False

    def train(self, problem: Problem, seed: int) -> Result:
        """Return the best schedule of any run, which is never worse than that of trimmed greedy."""
        data = problem.dataset
        count = len(data.heuristics)
        arrays = _arrays(problem)
        rng = np.random.default_rng(seed)
        affordable = self.moves * _FULL_EFFORT_NODES // int(data.solvable.sum())
        moves = min(self.moves, max(_FEWEST_MOVES, affordable))

        greedy = TrimmedGreedy().train(problem, seed).schedule
        used = [data.index(name) for name, _ in greedy]
        order = np.array(used + [h for h in range(count) if h not in used])
        ranks = np.full(count, -1)
        for h, (_, limit) in zip(used, greedy, strict=True):
            ranks[h] = np.searchsorted(arrays.limits[h, : arrays.top[h] + 1], limit or 0)

        found = [greedy]
        for _ in range(self.restarts):
            order, ranks = _anneal(arrays, order, ranks, moves, rng)
            entries = [(data.heuristics[h], arrays.limits[h, ranks[h]]) for h in order if ranks[h] >= 0]
            found.append(data.schedule(entries))
            order = rng.permutation(count)
            ranks = arrays.top.copy()
        return Result(min(found, key=lambda schedule: data.score(schedule).rank(problem.alpha)))
