"""The dynamics, compiled: the one implementation behind the single and the vector env.

Each episode keeps a packed list of its unsolved nodes, and per heuristic a histogram of them over the levels.
A step walks that list once and updates the histograms from the nodes that it solved, or from those that are left
if they are fewer. The gains of all actions are then running sums.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from heursched_env.env.tables import OPEN, Tables

RATIO, OBJECTIVE = 0, 1
MASKED_PENALTY = 1.0

EPISODE = np.dtype(
    [
        *((name, np.int64) for name in ("dataset", "nodes", "solvable", "needed", "left", "lost", "length", "steps")),
        ("alpha", np.float64),
        ("cost", np.float64),  # Score.cost of the schedule so far
        # What the last step did.
        ("gain", np.int64),
        ("added_cost", np.float64),
        ("cost_increase", np.float64),
        ("reward", np.float64),
        ("terminated", np.bool_),
        ("truncated", np.bool_),
    ],
    align=True,
)


class State(NamedTuple):
    """One row per episode."""

    episode: NDArray[np.void]
    unsolved: NDArray[np.int32]  # the first `left` are the solvable nodes that are still unsolved
    tally: NDArray[np.int32]  # of those nodes; see tables.OPEN
    histogram: NDArray[np.int32]  # H × (L + 1): unsolved nodes by the level that solves them
    exclusive: NDArray[np.int32]  # the same for nodes that no other open heuristic solves
    chosen: NDArray[np.int32]  # H: each heuristic's level in the schedule, or -1
    order: NDArray[np.int32]  # the first `length` are the schedule's heuristics
    mask: NDArray[np.int8]


def allocate(count: int, nodes: int, heuristics: int, levels: int) -> State:
    def zeros(*shape: int) -> NDArray[np.int32]:
        return np.zeros((count, *shape), np.int32)

    return State(
        np.zeros(count, EPISODE),
        zeros(nodes),
        zeros(nodes),
        zeros(heuristics, levels + 1),
        zeros(heuristics, levels + 1),
        zeros(heuristics),
        zeros(heuristics),
        np.zeros((count, heuristics * levels), np.int8),
    )


_compiled = numba.njit(cache=True, error_model="numpy")
_unsigned = numba.uint32  # an unsigned index spares numba its test for wrap-around


@_compiled
def _count(histogram: Any, level_by_node: Any, nodes: Any, count: int, change: int) -> None:
    for k in range(count):
        node = _unsigned(nodes[k])
        for h in range(histogram.shape[0]):
            histogram[h, _unsigned(level_by_node[node, h])] += change


@_compiled
def begin(tables: Tables, state: State, e: int, nodes: Any) -> None:
    """Start an episode on these nodes. The caller fills in its dataset, alpha and the nodes that alpha needs."""
    episode, left = state.episode[e], 0
    state.histogram[e], state.exclusive[e], state.chosen[e] = 0, 0, -1
    for k in range(len(nodes)):
        node = nodes[k]
        tally = tables.tally[node]
        if tally > 0:
            state.unsolved[e, left], state.tally[e, left] = node, tally
            left += 1
            if tally < 2 * OPEN:
                state.exclusive[e, tally - OPEN, tables.level[tally - OPEN, node]] += 1
    _count(state.histogram[e], tables.level_by_node, state.unsolved[e], left, 1)
    episode.nodes, episode.solvable, episode.left = len(nodes), left, left
    episode.lost = episode.length = episode.steps = episode.gain = 0
    episode.added_cost = episode.cost_increase = episode.reward = 0.0
    episode.terminated = episode.truncated = False
    episode.cost = tables.failure_cost[episode.dataset]


@_compiled
def _restore(state: State, e: int, start: State) -> None:
    """Copy the one episode of `start`, which is much quicker than counting a fixed task again."""
    state.episode[e] = start.episode[0]
    for k in range(start.episode[0].left):
        state.unsolved[e, k], state.tally[e, k] = start.unsolved[0, k], start.tally[0, k]
    for h in range(state.chosen.shape[1]):
        state.chosen[e, h] = -1
        for k in range(state.histogram.shape[2]):
            state.histogram[e, h, k], state.exclusive[e, h, k] = start.histogram[0, h, k], start.exclusive[0, h, k]


@_compiled
def _act(tables: Tables, state: State, e: int, h: int, level: int, solved: Any) -> None:
    episode, levels = state.episode[e], tables.limit.shape[2]
    d, before = episode.dataset, state.chosen[e, h]
    unsolved, tallies, exclusive, own = state.unsolved[e], state.tally[e], state.exclusive[e], tables.level[h]

    left = gain = 0
    for k in range(episode.left):  # written without a branch, which would be mispredicted half the time
        node = unsolved[k]
        stays = own[_unsigned(node)] > level
        unsolved[_unsigned(left)], tallies[_unsigned(left)], solved[_unsigned(gain)] = node, tallies[k], node
        left, gain = left + stays, gain + 1 - stays
    exclusive[h, : level + 1] = 0  # a solved node that was exclusive to anyone was so to h
    if gain < left:
        _count(state.histogram[e], tables.level_by_node, solved, gain, -1)
    else:
        state.histogram[e] = 0
        _count(state.histogram[e], tables.level_by_node, unsolved, left, 1)

    if before < 0:
        if episode.length:  # the last entry can no longer be extended
            closed = state.order[e, episode.length - 1]
            episode.lost += exclusive[closed].sum()
            exclusive[closed], theirs = 0, tables.level[closed]
            for k in range(left):
                node = _unsigned(unsolved[k])
                change = (OPEN + closed) * (theirs[node] < levels)
                tallies[k] -= change
                if (change > 0) & (tallies[k] >= OPEN) & (tallies[k] < 2 * OPEN):
                    exclusive[tallies[k] - OPEN, tables.level[tallies[k] - OPEN, node]] += 1
        state.order[e, episode.length] = h
        episode.length += 1

    iterations, tau = 0.0, tables.tau[h]
    for k in range(gain):
        iterations += tau[_unsigned(solved[k])]
    paid = tables.price[d, h, before] if before >= 0 else 0.0
    episode.added_cost = tables.price[d, h, level] - paid
    by_solved = tables.cost[d, h] * iterations + gain * (tables.setup[d, h] - paid - tables.failure_cost[d])
    by_unsolved = episode.added_cost * (left + episode.nodes - episode.solvable)
    episode.cost_increase = (by_solved + by_unsolved) / episode.nodes
    episode.cost += episode.cost_increase
    episode.left, episode.gain, state.chosen[e, h] = left, gain, level


@_compiled
def observe(tables: Tables, state: State, e: int, max_length: int, max_steps: int, out: Any) -> None:
    """Write the mask and the observation (see observation.Layout), and note whether the episode has terminated."""
    episode, mask, (_, heuristics, levels) = state.episode[e], state.mask[e], tables.limit.shape
    d, actions, left = episode.dataset, heuristics * levels, episode.left
    last = state.order[e, episode.length - 1] if episode.length else -1
    missing = episode.needed - (episode.solvable - left)
    slack, typical = max(0, left - episode.lost - missing), tables.typical[d]
    by_closing = state.exclusive[e, last].sum() if last >= 0 else 0
    per_left, per_slack, best = 1.0 / max(1, left), 1.0 / (slack + 1), 0.0
    out[:], mask[:] = 0.0, 0
    legal, gains, costs = out[:actions], out[actions : 2 * actions], out[2 * actions : 3 * actions]
    ratios, risks = out[3 * actions : 4 * actions], out[4 * actions : 5 * actions]

    for h in range(heuristics):
        chosen = state.chosen[e, h]
        if missing <= 0 or (h != last and (chosen >= 0 or episode.length >= max_length)):
            continue
        price, histogram, exclusive = tables.price[d, h], state.histogram[e, h], state.exclusive[e, h]
        paid, gain = price[chosen] if chosen >= 0 else 0.0, 0
        stranded = exclusive.sum() + (by_closing if h != last else 0)
        for level in range(levels):
            gain, stranded = gain + histogram[level], stranded - exclusive[level]
            if gain > 0 and price[level] > 0:
                a, added = _unsigned(h * levels + level), max((price[level] - paid) / typical, 1e-20)
                ratio = gain / added
                best = max(best, ratio)
                mask[a], legal[a], gains[a], costs[a] = 1, 1.0, gain * per_left, added / (added + 1.0)
                ratios[a], risks[a] = ratio, min(1.0, stranded * per_slack)
    episode.terminated = best == 0.0
    if best > 0.0:
        top = np.float32(best)
        for a in range(actions):
            ratios[a] /= top

    rest = out[5 * actions :]
    for position in range(episode.length):
        h = state.order[e, position]
        paid = tables.price[d, h, state.chosen[e, h]]
        rest[h], rest[heuristics + h] = (position + 1) / heuristics, paid / (paid + typical)
        rest[2 * heuristics + h] = h == last
    rest = rest[3 * heuristics :]
    rest[0], rest[1] = 1.0 - left / episode.solvable, max(0, missing) / episode.solvable
    rest[2], rest[3] = episode.alpha, slack / episode.solvable
    rest[4], rest[5] = 1.0 - (episode.solvable - left) / episode.nodes, episode.length / max_length
    rest[6], rest[7] = episode.cost / (episode.cost + typical), min(1.0, episode.steps / max_steps)


@_compiled
def step(
    tables: Tables,
    state: State,
    actions: Any,
    fresh: Any,
    start: State,
    reward: int,
    max_length: int,
    max_steps: int,
    out: Any,
) -> None:
    """Advance every episode, except that those marked `fresh` only show their start, copied from `start` if any."""
    levels, solved = tables.limit.shape[2], np.empty(state.unsolved.shape[1], np.int32)
    for e, action in enumerate(actions):
        if fresh[e]:
            if len(start.episode):
                _restore(state, e, start)
            observe(tables, state, e, max_length, max_steps, out[e])
            continue
        episode = state.episode[e]
        episode.steps += 1
        worst, was_over = tables.worst[episode.dataset], episode.terminated or episode.truncated
        if state.mask[e, action]:
            _act(tables, state, e, action // levels, action % levels, solved)
            episode.reward = episode.gain / episode.added_cost if reward == RATIO else -episode.cost_increase / worst
        else:
            episode.gain, episode.added_cost, episode.cost_increase = 0, 0.0, 0.0
            episode.reward = -MASKED_PENALTY
        observe(tables, state, e, max_length, max_steps, out[e])
        episode.truncated = episode.steps >= max_steps and not episode.terminated
        missing = episode.needed - (episode.solvable - episode.left)
        if reward == OBJECTIVE and missing > 0 and (episode.terminated or episode.truncated) and not was_over:
            episode.reward -= 1.0 + missing / episode.solvable  # costs sum to less than 1, so any miss is worse
