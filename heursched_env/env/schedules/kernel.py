"""The dynamics, compiled: the one implementation behind the single and the vector env.

A heuristic is *open* while the episode can still use it: it is not in the schedule yet, or it is the last entry. Each
episode keeps, per open heuristic, a histogram of its unsolved nodes over the levels, so the gains of all actions are
running sums. A step visits only the successes that its new limit reaches, and takes the nodes that it solved out of
the histograms. A whole episode thus visits each success at most once.

In `HeurSched-v1` an episode goes through three such datasets, one for each list. They are what it sees. What it earns
is counted apart, on the drawn instance's own nodes, and nothing that is shown ever reads that.

Throughout, `e` is an episode, `d` a dataset and `h` a heuristic, each as an index.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from heursched_env.compiled import compiled
from heursched_env.control.selectors.observation import Layout
from heursched_env.data.tau import LISTS
from heursched_env.env.schedules.tables import ONE, SPARE, Own, Tables, flip, has, lowest, words

# The rewards that the kernel computes itself.
RATIO = 0
OBJECTIVE = 1
MASKED_PENALTY = 1.0

# Where each feature stands within its part of the observation.
_LEGAL = Layout.ACTION.index("legal")
_GAIN = Layout.ACTION.index("gain")
_ADDED_COST = Layout.ACTION.index("added_cost")
_RATIO = Layout.ACTION.index("ratio")
_RISK = Layout.ACTION.index("risk")
_POSITION = Layout.HEURISTIC.index("position")
_PRICE = Layout.HEURISTIC.index("price")
_LAST = Layout.HEURISTIC.index("last")
_COVERAGE = Layout.GLOBAL.index("coverage")
_DISTANCE = Layout.GLOBAL.index("distance")
_ALPHA = Layout.GLOBAL.index("alpha")
_SLACK = Layout.GLOBAL.index("slack")
_UNSOLVED = Layout.GLOBAL.index("unsolved")
_LENGTH = Layout.GLOBAL.index("length")
_COST = Layout.GLOBAL.index("cost")
_STEPS = Layout.GLOBAL.index("steps")
_LISTS = len(LISTS)
_PER_EPISODE = len(Layout.GLOBAL)
_PER_ACTION = len(Layout.ACTION)
_PER_HEURISTIC = len(Layout.HEURISTIC)

EPISODE = np.dtype(
    [
        ("dataset", np.int64),
        ("nodes", np.int64),
        ("solvable", np.int64),
        ("needed", np.int64),  # how many nodes must be solved to meet alpha
        ("left", np.int64),  # solvable nodes that are unsolved
        ("lost", np.int64),  # those of them that no open heuristic solves
        ("length", np.int64),
        ("steps", np.int64),
        ("alpha", np.float64),
        ("cost", np.float64),  # Score.cost of the schedule so far
        ("coverage", np.float64),
        # Only in `HeurSched-v1`.
        ("instance", np.int64),
        ("list", np.int64),  # the one that is being built
        ("own_solved", np.int64),
        ("own_cost", np.float64),
        ("own_coverage", np.float64),
        # What the last step did.
        ("acted", np.bool_),  # whether it changed the schedule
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
    """All that changes, with one row per episode. There are H heuristics and L levels."""

    episode: NDArray[np.void]
    unsolved: NDArray[np.uint64]  # the set of the task's nodes that are unsolved
    histogram: NDArray[np.int32]  # H × (L + SPARE): unsolved nodes by their level; stale once h is closed
    exclusive: NDArray[np.int32]  # the same for nodes that no other open heuristic solves
    chosen: NDArray[np.int32]  # H: each heuristic's level in the schedule, or -1
    order: NDArray[np.int32]  # the first `length` are the schedule's heuristics
    mask: NDArray[np.int8]
    # Only in `HeurSched-v1`.
    lists: NDArray[np.int32]  # 3 × H: the heuristics of each list, and then -1
    limits: NDArray[np.float64]  # 3 × H: their limits
    own_unsolved: NDArray[np.bool_]  # per node of the instance


def allocate(count: int, tables: Tables, own: Own) -> State:
    """Return the zeroed state of `count` episodes."""
    _, heuristics, levels = tables.limit.shape
    nodes = len(tables.every)
    per_instance = len(own.table) > 0
    return State(
        episode=np.zeros(count, EPISODE),
        unsolved=np.zeros((count, words(nodes)), np.uint64),
        histogram=np.zeros((count, heuristics, levels + SPARE), np.int32),
        exclusive=np.zeros((count, heuristics, levels + SPARE), np.int32),
        chosen=np.zeros((count, heuristics), np.int32),
        order=np.zeros((count, heuristics), np.int32),
        mask=np.zeros((count, heuristics * levels + per_instance), np.int8),
        lists=np.zeros((count, _LISTS * per_instance, heuristics), np.int32),
        limits=np.zeros((count, _LISTS * per_instance, heuristics)),
        own_unsolved=np.zeros((count, np.ptp(own.first, axis=1).max() if per_instance else 0), bool),
    )


# For functions that allocate nothing. Counting references to the tables' arrays would take longer than a step's work.
_inner = compiled(error_model="numpy", _nrt=False)
_unsigned = numba.uint64  # an unsigned index spares numba its test for wrap-around


@_inner
def _clear_effect(episode: Any) -> None:
    episode.acted = False
    episode.gain = 0
    episode.added_cost = 0.0
    episode.cost_increase = 0.0


@_inner
def _needed(episode: Any, solvable: int) -> int:
    """`nodes_needed`, compiled."""
    return max(1, int(np.ceil((episode.alpha - 1e-12) * solvable)))


@_inner
def _missing(episode: Any) -> int:
    """How many more nodes must be solved to meet alpha; negative beyond it."""
    solved = episode.solvable - episode.left
    return episode.needed - solved


@_inner
def _slack(episode: Any) -> int:
    """How many of the nodes that can still be solved may be given up."""
    return max(0, episode.left - episode.lost - _missing(episode))


@_inner
def _count(tables: Tables, state: State, e: int, nodes: Any) -> None:
    """Start an empty list on these nodes of the episode's dataset."""
    episode = state.episode[e]
    _, heuristics, levels = tables.limit.shape
    level = tables.level[episode.dataset]
    histogram = state.histogram[e]
    unsolved = state.unsolved[e]
    unsolved[:] = 0
    histogram[:] = 0
    state.exclusive[e] = 0
    state.chosen[e] = -1

    solvable = 0
    for k in range(len(nodes)):
        node = _unsigned(nodes[k])
        flip(unsolved, node)
        successes = 0
        solver = 0  # the sum of the heuristics that succeed, which names the heuristic where there is just one
        for h in range(heuristics):
            histogram[h, level[h, node]] += 1
            succeeds = level[h, node] < levels
            successes += succeeds
            solver += h * succeeds
        solvable += successes > 0
        if successes == 1:
            state.exclusive[e, solver, level[solver, node]] += 1

    episode.nodes = len(nodes)
    episode.solvable = solvable
    episode.left = solvable
    episode.lost = 0
    episode.needed = _needed(episode, solvable)
    episode.length = 0
    episode.cost = tables.failure_cost[episode.dataset]
    episode.coverage = 0.0


@_inner
def _open(tables: Tables, own: Own, state: State, e: int, number: int) -> None:
    """Go on to the list with this number, if there is one."""
    episode = state.episode[e]
    episode.list = number
    if number < _LISTS:
        episode.dataset = own.table[episode.instance] + number
        _count(tables, state, e, tables.every[: tables.size[episode.dataset]])


@_inner
def begin(tables: Tables, own: Own, state: State, e: int, nodes: Any) -> None:
    """Start an episode. The caller fills in its alpha, and either its instance or the dataset of these nodes."""
    episode = state.episode[e]
    if len(own.table):
        _open(tables, own, state, e, 0)
        state.lists[e] = -1
        state.own_unsolved[e] = True
        episode.own_solved = 0
        episode.own_cost = own.terms[episode.instance, 0]
        episode.own_coverage = 0.0
    else:
        _count(tables, state, e, nodes)
    episode.steps = 0
    episode.reward = 0.0
    episode.terminated = False
    episode.truncated = False
    _clear_effect(episode)


@_inner
def restore(state: State, e: int, start: State) -> None:
    """Copy the one episode of `start`, which is much quicker than counting a fixed task again."""
    state.episode[e] = start.episode[0]
    for w in range(state.unsolved.shape[1]):
        state.unsolved[e, w] = start.unsolved[0, w]
    for h in range(state.chosen.shape[1]):
        state.chosen[e, h] = -1
        for k in range(state.histogram.shape[2]):
            state.histogram[e, h, k] = start.histogram[0, h, k]
            state.exclusive[e, h, k] = start.exclusive[0, h, k]


@_inner
def _close(tables: Tables, state: State, e: int, closed: int, opened: int, found: Any, sets: Any) -> None:
    """Note that `closed` can no longer be extended, and count the nodes that this leaves to a single heuristic."""
    episode = state.episode[e]
    exclusive = state.exclusive[e]
    chosen = state.chosen[e]
    unsolved = state.unsolved[e]
    solves = tables.solves[episode.dataset]
    level = tables.level[episode.dataset]
    episode.lost += exclusive[closed, :-SPARE].sum()

    at_least_once = sets[0]  # nodes that an open heuristic solves
    at_most_once = sets[1]  # unsolved nodes of `closed` that no two open heuristics solve
    for w in range(len(unsolved)):
        at_least_once[w] = 0
        at_most_once[w] = unsolved[w] & solves[closed, w]
    for h in range(len(chosen)):
        if chosen[h] < 0 or h == opened:
            for w in range(len(unsolved)):
                seen = at_least_once[w]
                at_most_once[w] &= ~(seen & solves[h, w])
                at_least_once[w] = seen | solves[h, w]

    count = 0
    for w in range(len(unsolved)):
        word = at_most_once[w] & at_least_once[w]
        while word:
            found[count] = _unsigned(64 * w) + lowest(word)
            count += 1
            word &= word - ONE  # drops the lowest bit
    for h in range(len(chosen)):
        if chosen[h] < 0 or h == opened:
            for k in range(count):
                exclusive[h, level[h, found[k]]] += 1  # a spare level, for all but one heuristic


@_inner
def _act(tables: Tables, state: State, e: int, h: int, level: int, found: Any, sets: Any) -> None:
    """Raise heuristic h to this level, and append it to the schedule if it is new. `found` and `sets` are scratch."""
    episode = state.episode[e]
    unsolved = state.unsolved[e]
    histogram = state.histogram[e]
    d = episode.dataset
    before = state.chosen[e, h]
    reached = slice(tables.first[d, h, before + 1], tables.first[d, h, level + 1])
    nodes = tables.node[reached]
    taus = tables.tau[reached]

    gain = 0
    for k in range(len(nodes)):  # written without a branch, which would be mispredicted half the time
        found[_unsigned(gain)] = k
        gain += has(unsolved, nodes[k])
    state.chosen[e, h] = level
    histogram[h, : level + 1] = 0
    state.exclusive[e, h, : level + 1] = 0  # a solved node that was exclusive to anyone was so to h

    iterations = 0.0
    for k in range(gain):
        success = found[k]
        iterations += taus[success]
        found[k] = nodes[success]
        flip(unsolved, found[k])
    for other in range(len(histogram)):
        if state.chosen[e, other] < 0:
            counts = histogram[other]
            level_of = tables.level[d, other]
            for k in range(gain):
                counts[level_of[found[k]]] -= 1

    if before < 0:
        if episode.length:
            _close(tables, state, e, state.order[e, episode.length - 1], h, found, sets)
        state.order[e, episode.length] = h
        episode.length += 1

    episode.acted = True
    episode.gain = gain
    episode.left -= gain
    episode.coverage = (episode.solvable - episode.left) / episode.solvable
    paid = tables.price[d, h, before] if before >= 0 else 0.0
    episode.added_cost = tables.price[d, h, level] - paid
    by_solved = tables.cost[d, h] * iterations + gain * (tables.setup[d, h] - paid - tables.failure_cost[d])
    by_unsolved = episode.added_cost * (episode.left + episode.nodes - episode.solvable)
    episode.cost_increase = (by_solved + by_unsolved) / episode.nodes
    episode.cost += episode.cost_increase


@_inner
def _earn(own: Own, state: State, e: int, h: int, limit: float) -> None:
    """Note the entry that `_act` has made, and put its effect on the instance's own nodes in place of the seen one."""
    episode = state.episode[e]
    i = episode.instance
    position = episode.length - 1
    setup, cost, longest = own.prices[i, h, 0], own.prices[i, h, 1], own.prices[i, h, 2]
    is_new = state.lists[e, episode.list, position] < 0
    paid = 0.0 if is_new else setup + cost * min(state.limits[e, episode.list, position], longest)
    state.lists[e, episode.list, position] = h
    state.limits[e, episode.list, position] = limit
    episode.added_cost = max(setup + cost * min(limit, longest) - paid, 1e-20)
    episode.gain = 0
    increase = 0.0
    unsolved = state.own_unsolved[e]
    for node in range(own.first[i, episode.list], own.first[i, episode.list + 1]):
        if unsolved[node - own.first[i, 0]] and own.tau[node, h] <= limit:
            unsolved[node - own.first[i, 0]] = False
            episode.gain += 1
            increase += setup + cost * own.tau[node, h] - paid - own.terms[i, 0]
        elif unsolved[node - own.first[i, 0]]:
            increase += episode.added_cost
    episode.cost_increase = increase / (own.first[i, _LISTS] - own.first[i, 0])
    episode.own_cost += episode.cost_increase
    episode.own_solved += episode.gain
    episode.own_coverage = episode.own_solved / max(1.0, own.terms[i, 1])


@_inner
def _observe_actions(tables: Tables, state: State, e: int, max_length: int, out: Any) -> bool:
    """Write the mask and the features per action. Return whether the mask admits any action."""
    episode = state.episode[e]
    if _missing(episode) <= 0:
        return False
    mask = state.mask[e]
    _, heuristics, levels = tables.limit.shape
    actions = heuristics * levels
    legal = out[_LEGAL * actions :]
    gains = out[_GAIN * actions :]
    costs = out[_ADDED_COST * actions :]
    ratios = out[_RATIO * actions :]
    risks = out[_RISK * actions :]

    last = state.order[e, episode.length - 1] if episode.length else -1
    lost_by_closing = state.exclusive[e, last, :levels].sum() if last >= 0 else 0
    # The inner loop multiplies, which is quicker than dividing.
    per_left = 1.0 / max(1, episode.left)
    per_slack = 1.0 / (_slack(episode) + 1)
    per_typical = 1.0 / tables.typical[episode.dataset]

    best = 0.0
    is_any = False
    for h in range(heuristics):
        chosen = state.chosen[e, h]
        if h != last and (chosen >= 0 or episode.length >= max_length):
            continue
        price = tables.price[episode.dataset, h]
        improves = tables.improves[episode.dataset, h]
        histogram = state.histogram[e, h]
        exclusive = state.exclusive[e, h]
        paid = price[chosen] if chosen >= 0 else 0.0
        gain = 0
        at_risk = exclusive[:levels].sum() + (lost_by_closing if h != last else 0)
        for level in range(levels):
            gain += histogram[level]
            at_risk -= exclusive[level]
            if (gain > 0 or (improves[level] and level > chosen)) and price[level] > 0:
                is_any = True
                action = _unsigned(h * levels + level)
                added = max((price[level] - paid) * per_typical, 1e-20)
                ratio = gain / added
                best = max(best, ratio)
                mask[action] = 1
                legal[action] = 1.0
                gains[action] = gain * per_left
                costs[action] = added / (added + 1.0)
                ratios[action] = ratio
                risks[action] = min(1.0, at_risk * per_slack)
    if best == 0.0:
        return is_any
    top = np.float32(best)
    for k in range(actions):
        ratios[k] /= top
    return True


@_inner
def _observe_heuristics(tables: Tables, state: State, e: int, out: Any) -> None:
    """Write the features per heuristic."""
    episode = state.episode[e]
    heuristics = tables.limit.shape[1]
    typical = tables.typical[episode.dataset]
    for position in range(episode.length):
        h = state.order[e, position]
        paid = tables.price[episode.dataset, h, state.chosen[e, h]]
        out[_POSITION * heuristics + h] = (position + 1) / heuristics
        out[_PRICE * heuristics + h] = paid / (paid + typical)
        out[_LAST * heuristics + h] = position == episode.length - 1


@_inner
def _observe_episode(episode: Any, typical: float, max_length: int, max_steps: int, out: Any) -> None:
    """Write the global features."""
    out[_COVERAGE] = 1.0 - episode.left / episode.solvable
    out[_DISTANCE] = max(0, _missing(episode)) / episode.solvable
    out[_ALPHA] = episode.alpha
    out[_SLACK] = _slack(episode) / episode.solvable
    out[_UNSOLVED] = 1.0 - (episode.solvable - episode.left) / episode.nodes
    out[_LENGTH] = episode.length / max_length
    out[_COST] = episode.cost / (episode.cost + typical)
    out[_STEPS] = min(1.0, episode.steps / max_steps)


@_inner
def observe(tables: Tables, own: Own, state: State, e: int, max_length: int, max_steps: int, out: Any) -> None:
    """Write the mask and the observation (see `Layout`), and note whether the episode has terminated."""
    episode = state.episode[e]
    _, heuristics, levels = tables.limit.shape
    per_heuristic = out[_PER_ACTION * heuristics * levels :]
    per_episode = per_heuristic[_PER_HEURISTIC * heuristics :]
    out[:] = 0.0
    state.mask[e][:] = 0
    if len(own.table):
        while episode.list < _LISTS and not _observe_actions(tables, state, e, max_length, out):
            _open(tables, own, state, e, episode.list + 1)
        per_instance = per_episode[_PER_EPISODE:]
        for k in range(own.features.shape[1]):
            per_instance[_LISTS + k] = own.features[episode.instance, k]
        episode.terminated = episode.list == _LISTS
        if episode.terminated:
            return
        per_instance[episode.list] = 1.0
        state.mask[e, heuristics * levels] = 1
    else:
        episode.terminated = not _observe_actions(tables, state, e, max_length, out)
    _observe_heuristics(tables, state, e, per_heuristic)
    _observe_episode(episode, tables.typical[episode.dataset], max_length, max_steps, per_episode)


@_inner
def observe_all(tables: Tables, own: Own, state: State, max_length: int, max_steps: int, out: Any) -> None:
    """`observe` every episode."""
    for e in range(len(out)):
        observe(tables, own, state, e, max_length, max_steps, out[e])


@compiled(error_model="numpy")
def step(
    tables: Tables,
    own: Own,
    state: State,
    actions: Any,
    fresh: Any,
    start: State,
    reward: int,
    max_length: int,
    max_steps: int,
    out: Any,
) -> None:
    """Advance every episode, except that those marked `fresh` only show their start.

    That is copied from `start` if there is one, and in `HeurSched-v1` made for the instance that has been filled in.
    """
    _, heuristics, levels = tables.limit.shape
    per_instance = len(own.table) > 0
    found = np.empty(tables.level.shape[2], np.uint32)
    sets = np.empty((2, state.unsolved.shape[1]), np.uint64)
    for e, action in enumerate(actions):
        if fresh[e]:
            if len(start.episode):
                restore(state, e, start)
            elif per_instance:
                begin(tables, own, state, e, tables.every)
            observe(tables, own, state, e, max_length, max_steps, out[e])
            continue

        episode = state.episode[e]
        episode.steps += 1
        was_over = episode.terminated or episode.truncated
        if action == heuristics * levels and state.mask[e, action]:
            _clear_effect(episode)
            episode.reward = 0.0
            _open(tables, own, state, e, episode.list + 1)
        elif state.mask[e, action]:
            _act(tables, state, e, action // levels, action % levels, found, sets)
            if per_instance:
                _earn(own, state, e, action // levels, tables.limit[episode.dataset, action // levels, action % levels])
            if reward == RATIO:
                episode.reward = episode.gain / episode.added_cost
            else:
                worst = own.terms[episode.instance, 2] if per_instance else tables.worst[episode.dataset]
                episode.reward = -episode.cost_increase / worst
        else:
            _clear_effect(episode)
            episode.reward = -MASKED_PENALTY

        observe(tables, own, state, e, max_length, max_steps, out[e])
        episode.truncated = episode.steps >= max_steps and not episode.terminated
        ends_now = (episode.terminated or episode.truncated) and not was_over
        if reward == OBJECTIVE and ends_now:
            solvable = own.terms[episode.instance, 1] if per_instance else episode.solvable
            solved = episode.own_solved if per_instance else episode.solvable - episode.left
            missing = _needed(episode, solvable) - solved
            if missing > 0:
                episode.reward -= 1.0 + missing / solvable  # costs sum to less than 1, so any miss is worse
