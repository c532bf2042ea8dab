"""Replaying a whole solve under a schedule, from the shadow calls of that one instance.

It follows the rules of `choosing/lead.py`. A call draws a node with a similar incumbent, takes the time that it took
there, and makes a like gain. Where `control-all` has the turn, the solve goes on as it did under the recording's driver
from the same gap. An incumbent is held as its *place*: the log-odds of its primal gap.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env import heuristics
from heursched_env.choosing.lead import goes_on
from heursched_env.choosing.lineup import LEADING
from heursched_env.choosing.passes import MOST_PASSES_BEFORE_LP
from heursched_env.compiled import compiled
from heursched_env.data.offers import rows_for
from heursched_env.data.tau import LISTS, Course, Floats, TauTable
from heursched_env.errors import InputError
from heursched_env.schedule import Policy, Schedule

# Each instance is replayed so many times, with draws that are the same for every schedule.
REPLICAS = 8
DRAWS = 32
# A gap counts as this much further from 0, and from 1, so that its place is finite.
NEAR_0, NEAR_1 = 1e-4, 1e-3
BEST = float(np.log(NEAR_0 / (1 + NEAR_1)))
NO_INCUMBENT = 12.0
# No incumbent beyond this place is a better start than another.
WORTHLESS = 4.0
# A node weighs the less, the further its place is off, by the fourth power of this much more than that distance.
BLUR = 0.5
# After the first LP, a node from before it counts as this much further off. The reverse is no evidence at all: with
# presolve and an LP behind it, even a local search is another heuristic.
OTHER_SIDE = 0.5
# From a better incumbent than its node's, a call gains less by this power of their odds. Both the chance of a gain and
# its size shrink with the gap.
FADING = 2.0
# The seconds in which an engine's process starts, and the least that any call takes.
ENGINE_START = 0.25
LEAST_SECONDS = 0.001
# SCIP has begun to presolve once it has taken so many seconds after the first call.
OPENING_PAUSES = 0.02

# What a heuristic is like, as bits.
GOES_ON, NEEDS_INCUMBENT, NEEDS_LP, SEARCHES, COMPLETES, REPAIRS, SOLVES_LP, IS_CRUDE, IS_ENGINE = (
    1 << bit for bit in range(9)
)
_BY_NAME = {"complete": COMPLETES, "repair": REPAIRS, "lpfix": SOLVES_LP, "propagate": IS_CRUDE}
_SOLVE = np.dtype(
    [
        ("clock", np.float64),
        ("horizon", np.float64),
        ("integral", np.float64),
        ("place", np.float64),
        ("gap", np.float64),
        ("is_early", np.bool_),
        ("has_lp", np.bool_),
        ("has_point", np.bool_),  # that of a local search, for `complete`
        ("is_crude", np.bool_),  # the incumbent is that of `propagate`, from which no local search goes on
    ],
    align=True,
)
_inner = compiled(error_model="numpy", _nrt=False)


class Terrain(NamedTuple):
    """I instances with N nodes in all, and H heuristics. `Course` and `Trails` explain the fields of their names."""

    first_node: NDArray[np.int64]  # I + 1
    place: Floats  # N
    early: NDArray[np.bool_]
    iterations: Floats  # H × N
    seconds: Floats
    span: NDArray[np.int64]
    points: Floats  # iteration, seconds and place of each solution
    kind: NDArray[np.int64]  # H
    head_start: Floats  # I × H: a call's set-up, in iterations
    course: Floats  # I × (horizon, began, delay, the place of SCIP's own incumbent, first_lp, and that of `_opened`)
    first_driven: NDArray[np.int64]  # I + 1
    driven: Floats  # seconds, SCIP's share of those, and place
    draws: Floats  # H × DRAWS × REPLICAS


class Pace(NamedTuple):
    """What a schedule's policy means for a replay."""

    start_passes: int
    failures: int
    hands_over: bool
    effort: float
    stops: bool
    leads: bool

    @classmethod
    def of(cls, policy: Policy) -> "Pace":
        """A bandit that has no lead takes over right after `start` and `root`."""
        failures = policy.lead if policy.adapt else policy.patience
        stops = policy.stop == "incumbent" and not policy.adapt
        passes = MOST_PASSES_BEFORE_LP if failures else 1
        return cls(passes, failures, policy.adapt, float(policy.effort), stops, policy.lead > 0)


def _places(gaps: Any) -> Floats:
    return np.asarray(np.log((np.asarray(gaps, float) + NEAR_0) / (1 - np.asarray(gaps, float) + NEAR_1)))


@_inner
def _move(solve: Any, seconds: float, place: float) -> bool:
    """Let time pass, and then take an incumbent if it is better. Return whether it is."""
    seconds = min(seconds, solve.horizon - solve.clock)
    solve.integral += solve.gap * seconds
    solve.clock += seconds
    place = max(place, BEST)
    if place >= solve.place - 1e-9:
        return False
    odds = np.exp(place)
    solve.place = place
    solve.gap = min(1.0, max(0.0, (odds * (1 + NEAR_1) - NEAR_0) / (1 + odds)))
    solve.is_crude = False
    return True


@_inner
def _weight(t: Terrain, solve: Any, h: int, n: int, place: float) -> float:
    """How well the call at node n stands for one from this place."""
    is_other_side = t.early[n] != solve.is_early
    if t.iterations[h, n] == 0 or (is_other_side and solve.is_early):
        return 0.0
    if not t.kind[h] & GOES_ON:  # any node with a worse incumbent shows all that such a call finds
        distance = max(0.0, min(place, WORTHLESS) - t.place[n]) + 4 * OTHER_SIDE * is_other_side
    elif place == NO_INCUMBENT and t.place[n] < NO_INCUMBENT:
        return 0.0
    else:
        distance = abs(place - t.place[n]) + OTHER_SIDE * is_other_side
    return float((BLUR + distance) ** -4)


@_inner
def _can_run(solve: Any, kind: int) -> bool:
    if solve.place == NO_INCUMBENT:
        if kind & NEEDS_INCUMBENT:
            return False
    elif kind & REPAIRS or (solve.is_crude and kind & SEARCHES and kind & NEEDS_INCUMBENT):
        return False
    return bool((solve.has_lp or not kind & NEEDS_LP) and (solve.has_point or not kind & COMPLETES))


@_inner
def _call(t: Terrain, i: int, replica: int, solve: Any, calls: Any, h: int, limit: float) -> bool:
    """Make one call, and return whether it has found an incumbent."""
    kind = t.kind[h]
    if solve.clock >= solve.horizon or not _can_run(solve, kind):
        return False
    before = NO_INCUMBENT if solve.is_crude and kind & SEARCHES else solve.place
    total = 0.0
    for n in range(t.first_node[i], t.first_node[i + 1]):
        total += _weight(t, solve, h, n, before)
    if total == 0.0:
        return False
    # A call that does not go on from the incumbent finds the same again.
    rest = total * t.draws[h, calls[h] % DRAWS if kind & (GOES_ON | REPAIRS) else 0, replica]
    for n in range(t.first_node[i], t.first_node[i + 1]):
        rest -= _weight(t, solve, h, n, before)
        if rest < 0:
            break
    if kind & IS_ENGINE and calls[h] == 0:
        _move(solve, ENGINE_START, NO_INCUMBENT)
    calls[h] += 1

    had_none = solve.place == NO_INCUMBENT
    has_gained = False
    taken = 0.0
    for p in range(t.span[h, n, 0], t.span[h, n, 1]):
        found = t.points[p, 2]
        if t.points[p, 0] > limit:
            continue
        if kind & GOES_ON and max(before, t.place[n]) < NO_INCUMBENT:
            # From a worse incumbent it makes the same gain. From a better one it gains less, but gets as far.
            gain = min(0.0, found - t.place[n]) * np.exp(FADING * min(0.0, before - t.place[n]))
            found = before + gain if before >= t.place[n] else min(found, before + gain)
        has_gained |= _move(solve, max(0.0, t.points[p, 1] - taken), found)
        taken = max(taken, t.points[p, 1])
    share = min(1.0, (t.head_start[i, h] + limit) / (t.head_start[i, h] + t.iterations[h, n]))
    _move(solve, max(LEAST_SECONDS, share * t.seconds[h, n] - taken), NO_INCUMBENT)
    solve.has_lp |= bool(kind & SOLVES_LP)
    solve.has_point = bool(kind & SEARCHES) or (solve.has_point and not kind & COMPLETES)
    solve.is_crude |= bool(kind & IS_CRUDE) and had_none and has_gained
    return has_gained


@_inner
def _run(
    t: Terrain, i: int, replica: int, solve: Any, calls: Any, order: Any, limits: Any, stops: bool, needed: int
) -> bool:
    """Make a pass over the entries that have the `needed` bits, and return whether it has found an incumbent."""
    has_gained = False
    for k in range(len(order)):
        if order[k] < 0 or (stops and has_gained):
            break
        if t.kind[order[k]] & needed == needed:
            has_gained |= _call(t, i, replica, solve, calls, order[k], limits[k])
    return has_gained


@_inner
def _open_as_driver(t: Terrain, i: int, solve: Any, until: float) -> None:
    late = max(0.0, solve.clock - t.course[i, 1])
    for k in range(t.first_driven[i], t.first_driven[i + 1]):
        if t.driven[k, 0] <= until:
            _move(solve, max(0.0, late + t.driven[k, 0] - solve.clock), t.driven[k, 2])
    _move(solve, max(0.0, late + until - solve.clock), NO_INCUMBENT)


@_inner
def _follow_driver(t: Terrain, i: int, solve: Any, since: float) -> None:
    """Go on as the driver did once its incumbent was no worse than this one, but from no earlier than `since`.

    From its very start, that leaves out what SCIP took for its first LP, which this solve has behind it.
    The driver's opening cannot be made up for after presolve, so a solve that is behind it stays as far behind.
    """
    last = since
    behind = 0.0 if since else max(0.0, min(solve.place, WORTHLESS) - t.course[i, 5])
    for k in range(t.first_driven[i], t.first_driven[i + 1]):
        seconds = max(last, t.driven[k, 0] - (0.0 if since else t.driven[k, 1]))
        if t.driven[k, 2] + behind < solve.place - 1e-9:
            _move(solve, seconds - last, t.driven[k, 2] + behind)
        last = seconds


@_inner
def _replay(t: Terrain, i: int, replica: int, solve: Any, calls: Any, order: Any, limits: Any, pace: Pace) -> None:
    if order[0, 0] >= 0 or not pace.leads:
        first = t.first_node[i]  # SCIP may have a trivial solution by then, which a local search can start from
        _move(solve, t.course[i, 1], t.place[first] if t.early[first] else NO_INCUMBENT)
        for number in range(pace.start_passes):
            if not _run(t, i, replica, solve, calls, order[0], limits[0], pace.stops, GOES_ON * (number > 0)):
                break
    since = t.course[i, 4] if pace.leads and solve.place == NO_INCUMBENT else 0.0
    if since:
        _open_as_driver(t, i, solve, since)
    else:
        _move(solve, t.course[i, 2], t.course[i, 3])
    solve.is_early = solve.has_point = solve.is_crude = False
    solve.has_lp = True
    _run(t, i, replica, solve, calls, order[1], limits[1], pace.stops, 0)
    failures = 0
    while solve.clock < solve.horizon and (failures < pace.failures or not pace.hands_over):
        began = solve.clock
        failures = 0 if _run(t, i, replica, solve, calls, order[2], limits[2], pace.stops, 0) else failures + 1
        if solve.clock == began:
            break
        if failures >= pace.failures and not pace.hands_over:  # it is SCIP's turn
            _move(solve, (solve.clock - began) / max(pace.effort, 1e-9), NO_INCUMBENT)
    if pace.hands_over:
        _follow_driver(t, i, solve, since)


@compiled(error_model="numpy")
def _integrals(t: Terrain, instances: Any, order: Any, limits: Any, pace: Pace, is_driver: bool) -> Floats:
    """`order` and `limits` have three lists for each of the instances, or for all. A list ends at a heuristic of -1."""
    out = np.zeros(len(instances))
    solves = np.zeros(1, _SOLVE)
    solve = solves[0]
    calls = np.zeros(len(t.kind), np.int64)
    for k, i in enumerate(instances):
        for replica in range(REPLICAS):
            calls[:] = 0
            solve.clock = solve.integral = 0.0
            solve.horizon = t.course[i, 0]
            solve.place = NO_INCUMBENT
            solve.gap = 1.0
            solve.is_early = True
            solve.has_lp = solve.has_point = solve.is_crude = False
            if is_driver:
                _open_as_driver(t, i, solve, solve.horizon)
            else:
                _replay(t, i, replica, solve, calls, order[k % len(order)], limits[k % len(order)], pace)
            _move(solve, np.inf, NO_INCUMBENT)
            out[k] += max(solve.integral, LEAST_SECONDS) / REPLICAS
    return out


class SolveReplay:
    """The primal integrals, in seconds, that schedules would have on the instances of some recordings.

    Args:
        datasets: Their instances are numbered one after another.
        names: The heuristics that `of_arrays` numbers; by default those of the first dataset.

    Raises:
        InputError: If a dataset is a τ table, which holds no solutions.
    """

    def __init__(self, datasets: Sequence[TauTable], names: Sequence[str] = ()) -> None:
        for data in datasets:
            if data.trails is None or not data.courses:
                raise InputError(f"{data.name}: the integral needs the solutions of a recording, not a τ table")
        self.names = tuple(names) or datasets[0].heuristics
        self._data = datasets[0]
        self._terrain = _terrain(datasets, self.names)
        self.instances = np.arange(len(self._terrain.course))

    def of(self, schedule: Schedule, instances: Any = None) -> Floats:
        """One integral per instance, or for each of those with these numbers."""
        chosen = self.instances if instances is None else np.asarray(instances, np.int64)
        order = np.full((1, len(LISTS), len(self.names)), -1, np.int32)
        limits = np.zeros(order.shape)
        is_driver = self._is_driver(schedule)
        for k, entries in enumerate(() if is_driver else (schedule.before_lp, schedule.first_pass, schedule.entries)):
            for position, (name, limit) in enumerate(entries):
                order[0, k, position] = self.names.index(name) if name in self.names else self._data.index(name)
                limits[0, k, position] = limit or np.inf
        return _integrals(self._terrain, chosen, order, limits, Pace.of(schedule.policy), is_driver)

    def of_arrays(self, instances: NDArray[np.int64], order: NDArray[np.int32], limits: Floats) -> Floats:
        """The same for leading schedules as an env holds them: one for each instance, or one for all."""
        return _integrals(self._terrain, instances, order, limits, _LEADING, False)

    def _is_driver(self, schedule: Schedule) -> bool:
        driver = self._data.provenance.get("settings", {}).get("schedule", {})
        if not schedule.policy.adapt or schedule.policy.lead:
            return False
        return all(schedule.to_dict().get(key) == driver.get(key) for key in (*LISTS, "policy"))


_LEADING = Pace.of(LEADING)


def _kind(name: str) -> int:
    descriptor = heuristics.describe(name)
    bits = {
        GOES_ON: goes_on(name),
        NEEDS_INCUMBENT: heuristics.INCUMBENT in descriptor.needs,
        NEEDS_LP: heuristics.LP in descriptor.needs,
        SEARCHES: descriptor.unit == "steps",
        IS_ENGINE: heuristics.is_engine(name),
    }
    return sum(bit for bit, holds in bits.items() if holds) | _BY_NAME.get(descriptor.name, 0)


def _place(gap: float | None) -> float:
    return NO_INCUMBENT if gap is None else float(_places(gap))


def _opened(course: Course) -> float | None:
    """The driver's gap as presolve began, if it had a solution."""
    presolving = course.began + OPENING_PAUSES
    return min(
        (gap for at, waited, gap in course.driven if waited <= presolving and at <= course.first_lp), default=None
    )


def _terrain(datasets: Sequence[TauTable], names: tuple[str, ...]) -> Terrain:
    courses = [data.courses[name] for data in datasets for name in data.instances]
    parts: list[tuple[Any, ...]] = []
    offset = 0
    for data in datasets:
        trails = data.subset(np.argsort(data.instance_of, kind="stable")).trails
        assert trails is not None
        points = np.column_stack([trails.points[:, :2], _places(trails.points[:, 2])])
        for (first, last), unit in zip(trails.span.reshape(-1, 2), np.tile(trails.unit, len(data.tau)), strict=True):
            points[first:last, 1] *= unit
        by_call = (trails.iterations, trails.time * trails.unit, trails.span + offset)
        places = np.where(trails.bare, NO_INCUMBENT, _places(trails.gap))
        head_start = np.tile(rows_for(names, data, data.setups / data.costs, 0.0), (len(data.instances), 1))
        by_node = (np.bincount(data.instance_of), places, trails.early, points, head_start)
        parts.append((*by_node, *(rows_for(names, data, array, 0) for array in by_call)))
        offset += len(points)
    columns = list(zip(*parts, strict=True))
    counts, places, early, points, head_start = map(np.concatenate, columns[:5])
    iterations, seconds, span = (np.concatenate(column, axis=1) for column in columns[5:])
    course = [
        (item.horizon, item.began, item.delay, _place(item.own_gap), item.first_lp, _place(_opened(item)))
        for item in courses
    ]
    driven = np.array([point for item in courses for point in item.driven], float).reshape(-1, 3)
    # Each heuristic's draws spread evenly over the replicas.
    ranks = np.random.default_rng(0).random((len(names), DRAWS, REPLICAS)).argsort(axis=-1)
    return Terrain(
        first_node=np.cumsum([0, *counts]),
        place=places,
        early=early,
        iterations=iterations,
        seconds=seconds,
        span=span,
        points=points,
        kind=np.array(list(map(_kind, names)), np.int64),
        head_start=head_start,
        course=np.array(course, float),
        first_driven=np.cumsum([0, *(len(item.driven) for item in courses)]),
        driven=np.column_stack([driven[:, :2], _places(driven[:, 2])]),
        draws=(ranks + 0.5) / REPLICAS,
    )
