"""The tables from which a replay draws: which actions can run in a state, and the recorded steps most like each.

An incumbent is held as its *excess*: its distance from the instance's best known value, as a share of that value.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heursched_env import heuristics
from heursched_env.choosing.lead import work_unit
from heursched_env.choosing.protocol import Phase
from heursched_env.control.controllers.observation import Array
from heursched_env.data.actions import WAIT, Action, Actions, nearest_action
from heursched_env.data.solves import SolvedInstance, Solves, Step
from heursched_env.errors import InputError, check_positive
from heursched_env.gap import primal_gap

# A replay does not tell the root from the tree, so its phases end with this one.
LAST_PHASE = int(Phase.ROOT)
# This heuristic solves an LP of its own before presolve.
LP_SOLVER = "lpfix"

# What a call can leave behind, as bits. Presolve changes the problem, and all of it is lost then.
_LP_SOLUTION, _ROUGH_POINT, _NEAR_MISS = 1, 2, 4
_LEAVES = {LP_SOLVER: _LP_SOLUTION | _NEAR_MISS, "jump": _ROUGH_POINT | _NEAR_MISS, "propagate": _NEAR_MISS}
_NEEDS = {"complete": _ROUGH_POINT, "repair": _NEAR_MISS}
_USES_UP = {"complete": _ROUGH_POINT}

# How many recorded steps an outcome is drawn from.
NEAREST = 6
# Distances are in powers of ten of the excess. A step of another instance or phase counts as this much further off.
OTHER_INSTANCE = 0.2
OTHER_PHASE = 0.1
# In a complete recording another instance is this far off, since its lucky calls would flatter a trained controller.
STRANGER = 1.5
# In a dense recording, so much is added for a step from the other side of presolve, and for one of another depth.
OTHER_PROBLEM = 0.6
OTHER_DEPTH = 0.6
# A call is deep if it has a higher limit than its action, and more than this multiple of its work.
DEEP = 1.25
# A step is not drawn if it is this much further off than the nearest one.
REACH = 0.4
# Each further unit of `spread` adds this to it.
WIDER = 0.1
# The excess is rounded to levels. The last one stands for no incumbent.
LEAST_EXCESS = 1e-4
LEVELS_PER_DECADE = 8
LEVELS = 52
# No step is free, so that every episode ends.
LEAST_SECONDS = 0.002
# The dual bound is tabled at this many amounts of SCIP's work.
BOUND_POINTS = 64


class Leftovers(NamedTuple):
    """Per action, the bits that it leaves and that it uses up. `needs` is phases × actions."""

    leaves: Array
    uses_up: Array
    needs: Array


def leftovers_of(actions: Sequence[Action]) -> Leftovers | None:
    """How these actions depend on each other; `None` if they do not."""
    bases = [heuristics.split_variant(action.heuristic)[0] for action in actions]
    if not {LP_SOLVER, *_NEEDS} & set(bases):
        return None

    def bits(table: dict[str, int]) -> Array:
        return np.array([table.get(base, 0) for base in bases], np.uint8)

    needs = np.tile(bits(_NEEDS), (LAST_PHASE + 1, 1))
    needs[Phase.START, [_needs_lp(base) for base in bases]] |= _LP_SOLUTION
    return Leftovers(bits(_LEAVES), bits(_USES_UP), needs)


def allowed(actions: Sequence[Action], steps: Collection[Step]) -> Array:
    """Phases × (no incumbent, incumbent) × actions: what may run, where these steps were recorded.

    Only the steps can tell whether the problems are such that an LP is solved before presolve.
    """
    early = {step.heuristic for step in steps if step.ran and step.phase == Phase.START}
    has_early_lp = LP_SOLVER in early and any(map(_needs_lp, early))
    table = np.ones((LAST_PHASE + 1, 2, len(actions)), bool)
    for index, action in enumerate(actions):
        descriptor = heuristics.describe(action.heuristic)
        if descriptor.name == LP_SOLVER:
            table[:LAST_PHASE, :, index] = False
            table[Phase.START, :, index] = LP_SOLVER in early
        elif _needs_lp(action.heuristic):
            table[:LAST_PHASE, :, index] = False
            table[Phase.START, :, index] = has_early_lp and descriptor.group == "neighbourhood"
        if heuristics.INCUMBENT in descriptor.needs:
            table[:, 0, index] = False
        if descriptor.name == "repair":
            table[:, 1, index] = False
    return table


def _needs_lp(name: str) -> bool:
    return heuristics.LP in heuristics.describe(name).needs


class Sample(NamedTuple):
    """A recorded step, in the replay's terms.

    Attributes:
        delay: The seconds after which a single jump to `after` gives the integral that the step had.
        relative: Whether the step built on the incumbent, so that it has a gain and not a value to give.
        deep: See `is_deep`.
    """

    instance: int
    action: int
    phase: int
    next_phase: int
    before: float
    after: float
    seconds: float
    delay: float
    work: float
    relative: bool
    deep: bool = False


def is_deep(action: Action, limit: int | None, units: float) -> bool:
    """Whether a call with this limit and this much work searches more deeply than the action that stands for it."""
    return (limit or math.inf) > (action.limit or math.inf) and units > DEEP * action.units


def level_of(excess: Array) -> Array:
    """The level of each excess."""
    levels = np.minimum(np.log10(excess / LEAST_EXCESS + 1) * LEVELS_PER_DECADE + 0.5, LEVELS - 2)
    return np.where(excess < np.inf, levels, LEVELS - 1).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """All that a replay needs, as arrays. The first axis of each is the instance, unless it says otherwise.

    Attributes:
        scale: What the excess is a share of.
        start: The excess at the first step. SCIP may have found a trivial solution by then.
        allowed: Instances × phases × (no incumbent, incumbent) × actions.
        nearest: (Usual calls, deep calls) × instances × phases × actions × levels × the nearest: indices of samples.
        count: How many of those may be drawn.
        samples: The fields of `Sample`, one array each.
        bounds: Per phase, the dual bound after each `BOUND_POINTS`-th part of `bound_span`, in SCIP's work.
        leftovers: How the actions depend on each other, if they do.
    """

    actions: tuple[Action, ...]
    instances: tuple[SolvedInstance, ...]
    horizon: Array
    best: Array
    scale: Array
    unit: Array
    start: Array
    allowed: Array
    nearest: Array
    count: Array
    samples: dict[str, Array]
    bounds: Array
    bound_span: Array
    leftovers: Leftovers | None


def tabulate(
    recordings: Sequence[Solves], actions: Sequence[Action] | None = None, horizon: float | None = None, spread: int = 1
) -> Outcomes:
    """Build the tables. An instance borrows steps only from the others of its recording and its split.

    Args:
        recordings: What to replay.
        actions: By default all actions of the recordings. One that a recording lacks is masked on its instances.
        horizon: The seconds of an episode; by default those of each recording.
        spread: Draw from so many times as many steps as the env does. A single lucky one then counts for less.

    Raises:
        InputError: If no solve of a recording found a solution.
    """
    check_positive("the horizon", horizon)
    chosen = tuple(actions or {action[:2]: action for item in recordings for action in item.actions}.values())
    instances: list[SolvedInstance] = []
    samples: list[Sample] = []
    tables = []
    horizons = []
    masks = []
    for recording, group in _groups(recordings):
        numbers = range(len(instances), len(instances) + len(group))
        offered = {action[:2] for action in recording.actions if action.heuristic not in recording.masked}
        pool = [sample for number in numbers for sample in _samples(group[number - numbers[0]], number, chosen)]
        pool += _stand_ins(pool, chosen, numbers[0], work_unit(group[0].nonzeros))
        tables.append(_nearest(_columns(pool), numbers, chosen, len(samples), recording, spread))
        steps = [step for item in group for step in item.steps]
        masks += [allowed(chosen, steps) & [action[:2] in offered for action in chosen]] * len(group)
        horizons += [horizon or recording.horizon] * len(group)
        instances += group
        samples += pool
    curves = list(map(_bound_curve, instances))
    nearest, count = (np.concatenate(parts, axis=1) for parts in zip(*tables, strict=True))
    return Outcomes(
        actions=Actions(chosen, np.any(masks, axis=0)),
        instances=tuple(instances),
        horizon=np.array(horizons, float),
        best=np.array([item.best for item in instances]),
        scale=np.array(list(map(_scale, instances))),
        unit=np.array([work_unit(item.nonzeros) for item in instances]),
        start=np.array(list(map(_start, instances))),
        allowed=np.array(masks),
        nearest=nearest,
        count=count,
        samples=_columns(samples),
        bounds=np.array([bounds for bounds, _ in curves]),
        bound_span=np.array([span for _, span in curves]),
        leftovers=leftovers_of(chosen),
    )


def _groups(recordings: Sequence[Solves]) -> Iterator[tuple[Solves, list[SolvedInstance]]]:
    """The instances that may share steps. One without any solution has no gap to close, and is left out."""
    for recording in recordings:
        groups: dict[str, list[SolvedInstance]] = {}
        for item, label in zip(recording.instances, recording.labels(), strict=True):
            if item.best < math.inf:
                groups.setdefault(label, []).append(item)
        if not groups:
            raise InputError(f"{recording.name}: no recorded solve found a solution; record with a larger budget")
        for group in groups.values():
            yield recording, group


def _columns(samples: list[Sample]) -> dict[str, Array]:
    return dict(zip(Sample._fields, map(np.array, zip(*samples, strict=True)), strict=True))


def _scale(instance: SolvedInstance) -> float:
    return abs(instance.best) if abs(instance.best) > 1e-9 else 1.0


def _start(instance: SolvedInstance) -> float:
    firsts = [steps[0].before for steps in instance.passes if steps and steps[0].phase == Phase.START]
    return (max(firsts, default=math.inf) - instance.best) / _scale(instance)


def _samples(instance: SolvedInstance, number: int, actions: Sequence[Action]) -> Iterator[Sample]:
    best = instance.best
    scale = _scale(instance)
    calls = {(step.heuristic, step.limit) for step in instance.steps}
    indices = {call: nearest_action(actions, *call) for call in calls}
    furthest = max(step.phase for step in instance.steps)
    for steps in instance.passes:
        for position, step in enumerate(steps):
            action = indices[step.heuristic, step.limit]
            is_last = position == len(steps) - 1
            phase = min(step.phase, LAST_PHASE)
            # The time limit cuts a pass's last step short, so it only counts if it is all that is known.
            is_cut_short = is_last and step.after == step.before and (step.phase < furthest or phase == LAST_PHASE)
            if action is None or not step.ran or is_cut_short:
                continue
            next_phase = phase if is_last or action > 0 else steps[position + 1].phase
            units = step.work / work_unit(instance.nonzeros)
            needs_incumbent = heuristics.INCUMBENT in heuristics.describe(step.heuristic).needs
            yield Sample(
                instance=number,
                action=action,
                phase=phase,
                next_phase=min(next_phase, LAST_PHASE) if action == 0 else 0,
                before=(step.before - best) / scale,
                after=(step.after - best) / scale,
                seconds=max(step.seconds, LEAST_SECONDS),
                delay=_delay(step, best),
                work=step.work,
                relative=step.before < math.inf and (needs_incumbent or (action == 0 and phase == LAST_PHASE)),
                deep=is_deep(actions[action], step.limit, units),
            )


def _delay(step: Step, best: float) -> float:
    current = primal_gap(step.before, best)
    drop = current - primal_gap(step.after, best)
    if drop <= 0:
        return step.seconds
    delay = 0.0
    for seconds, objective in (*step.found, (step.seconds, step.after)):
        lower = min(current, primal_gap(objective, best))
        delay += seconds * (current - lower) / drop
        current = lower
    return min(max(delay, 0.0), step.seconds)


def _stand_ins(pool: list[Sample], actions: Sequence[Action], instance: int, unit: float) -> Iterator[Sample]:
    """What was never recorded takes all its work and finds nothing."""
    seen = {(sample.action, sample.phase if sample.action == 0 else 0) for sample in pool}
    wanted = [(0, phase) for phase in range(LAST_PHASE + 1)] + [(index, 0) for index in range(1, len(actions))]
    for action, phase in wanted:
        if (action, phase) not in seen:
            before_lp = actions[action].heuristic == WAIT and phase < LAST_PHASE
            work = LEAST_SECONDS if before_lp else actions[action].units * unit
            next_phase = phase + 1 if before_lp else phase
            yield Sample(instance, action, phase, next_phase, math.inf, math.inf, work, work, work, False)


def _nearest(
    pool: dict[str, Array], instances: range, actions: Sequence[Action], first: int, recording: Solves, spread: int
) -> tuple[Array, Array]:
    """These instances' part of `Outcomes.nearest` and `Outcomes.count`. The pool is numbered from `first`."""
    nearest = np.zeros((2, len(instances), LAST_PHASE + 1, len(actions), LEVELS, NEAREST * spread), np.int32)
    count = np.zeros(nearest.shape[:-1], np.min_scalar_type(-NEAREST * spread - 1))
    # Having no incumbent is far from having even the worst one.
    positions = np.append(np.arange(LEVELS - 1), 2 * LEVELS) / LEVELS_PER_DECADE
    # Steps that are equally near are taken in a fixed random order, and not those of the first pass first.
    ties = np.random.default_rng(0).random(len(pool["action"])) * 1e-3
    dense = recording.dense
    apart = (STRANGER if recording.complete else OTHER_INSTANCE) * (
        pool["instance"] != np.array(instances)[:, None]
    ) + ties
    recorded_at = positions[level_of(pool["before"])]
    for phase, action in np.ndindex(LAST_PHASE + 1, len(actions)):
        same_phase = pool["phase"] == phase
        own = pool["action"] == action
        # What a wait does depends on the phase, and so does whether an LP has to be solved first.
        needs_phase = action == 0 or (actions[action].heuristic == LP_SOLVER and (own & same_phase).any())
        members = np.flatnonzero(own & same_phase if needs_phase else own)
        distance = np.abs(positions[:, None] - recorded_at[members]) + apart[:, None, members]
        distance += OTHER_PHASE * ~same_phase[members]
        if dense:
            distance += OTHER_PROBLEM * ((pool["phase"][members] == Phase.START) != (phase == Phase.START))
        deep = dense & pool["deep"][members]
        # With no deep step, both tables are the same.
        for depths, other in ((0, deep), (1, ~deep)) if deep.any() else ((slice(None), deep),):
            order, ranked = _least(distance + OTHER_DEPTH * other, min(NEAREST * spread, len(members)))
            nearest[depths, :, phase, action, :, : order.shape[-1]] = first + members[order]
            count[depths, :, phase, action] = (ranked <= ranked[..., :1] + REACH + WIDER * (spread - 1)).sum(axis=-1)
    return nearest, count


def _least(values: Array, count: int) -> tuple[Array, Array]:
    """The places of the least values along the last axis, in order, and those values."""
    places = np.argpartition(values, count - 1, axis=-1)[..., :count]
    least = np.take_along_axis(values, places, axis=-1)
    return np.take_along_axis(places, least.argsort(axis=-1), axis=-1), np.sort(least, axis=-1)


def _bound_curve(instance: SolvedInstance) -> tuple[Array, float]:
    """Per phase, the best dual bound that any pass had after each amount of SCIP's work. And the most work."""
    span = max(max(step.scip_work for step in instance.steps), 1e-9)
    curves = np.full((LAST_PHASE + 1, BOUND_POINTS), -np.inf)
    for phase in range(LAST_PHASE + 1):
        points = [(step.scip_work, step.bound) for step in instance.steps if min(step.phase, LAST_PHASE) == phase]
        if points:
            work, bounds = np.array(sorted(points)).T
            reached = np.searchsorted(work, np.arange(BOUND_POINTS) * span / BOUND_POINTS, side="right") - 1
            curves[phase] = np.maximum.accumulate(bounds)[np.maximum(reached, 0)]
    return curves, span
