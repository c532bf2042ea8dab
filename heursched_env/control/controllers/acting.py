"""Putting a policy, which maps an observation and a mask to an action, on the live solver.

A guard keeps it from starving SCIP's own search, which alone can prove a solution optimal.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from heursched_env.choosing.lead import work_unit
from heursched_env.choosing.protocol import Call, Phase, Request, View, Wait
from heursched_env.control.controllers.observation import Array, History
from heursched_env.data.actions import WAIT, Action, parse_actions
from heursched_env.errors import InputError, check_positive
from heursched_env.gap import relative_gap
from heursched_env.schedule import MAX_LIMIT

# After a gain, calls may fail for this many units of work, and for as long again as the solve had taken by then.
PATIENCE = 20.0
# A failed call counts as at least this many units, so that a small problem is not held up by many cheap calls.
LEAST_UNITS = 0.5
# A smaller gain does not count as one.
LEAST_GAIN = 1e-5
# Beyond the horizon of its training, a policy's calls get at most this multiple of SCIP's own work.
EFFORT = 3.0
# Each decision takes time of its own, so the number of failed calls is rationed too.
FREE_FAILURES = 30
FAILURES_PER_WORK = 20.0

ActionPolicy = Callable[[Array, Array], Any]

# Actions grow only after this much work, or else one call would soon take a large share of the solve.
LEAST_HORIZON = 10.0


def decision_of(action: Action, view: View, stretch: float = 1.0) -> Request | Wait:
    """The request or wait that an action stands for. `stretch` multiplies its limit and its work."""
    work = stretch * action.units * work_unit(view.nonzeros)
    if action.heuristic == WAIT:
        return Wait(work)
    limit = None if action.limit is None else min(round(stretch * action.limit), MAX_LIMIT)
    return Request(action.heuristic, limit, work, fixed_size=True)


def runnable(actions: Sequence[Action], view: View) -> np.ndarray:
    """Which of the actions have what they need right now. Waiting always has."""
    return np.array([action.heuristic == WAIT or view.can_run(action.heuristic) for action in actions])


def heuristics_of(actions: Sequence[Action]) -> tuple[str, ...]:
    """The heuristics that these actions call."""
    return tuple(dict.fromkeys(action.heuristic for action in actions if action.heuristic != WAIT))


class Guard:
    """Says when a policy must wait, in each of several solves.

    Once its patience is used up, a policy's failures may grow only with the square root of SCIP's work since the
    last gain. So SCIP's share of a solve in which nothing is found any more tends to all of it.
    """

    def __init__(self, horizon: float, solves: int = 1) -> None:
        self._horizon = horizon
        self._calls = np.zeros(solves)
        self._scip = np.zeros(solves)
        self._at_gain = np.zeros(solves)
        self._failed = np.zeros(solves)
        self._waited = np.zeros(solves)
        self._failures = np.zeros(solves)

    def add(self, action: Array, work: Array, before: Array, after: Array, unit: Array) -> None:
        """Count one step of each solve. The arguments are those of `History.add`."""
        waited = action == 0
        gained = after < before
        if gained.any():
            gained &= relative_gap(before, after) > LEAST_GAIN
        self._failures += ~(gained | waited)
        charged = np.maximum(work, LEAST_UNITS * unit)
        self._calls += work * ~waited
        self._scip += work * waited
        self._failed = (self._failed + charged * ~waited) * ~gained
        self._waited = (self._waited + work * waited) * ~gained
        self._at_gain = np.where(gained, self._calls + self._scip, self._at_gain)

    def must_wait(self, unit: Array) -> Array:
        """Per solve, whether it is SCIP's turn."""
        patience = PATIENCE * unit + self._at_gain
        in_vain = self._failed > patience + EFFORT * np.sqrt(patience * self._waited)
        too_many = self._failures > FREE_FAILURES + FAILURES_PER_WORK * (self._calls + self._scip)
        return in_vain | too_many | (self._calls > self._horizon + EFFORT * self._scip)


class Steering:
    """The chooser that asks a policy at each step of one solve.

    Args:
        policy: Maps an observation and a mask to the index of an action. An action that is masked means waiting.
        actions: What the indices stand for.
        horizon: The seconds of the episodes on which the policy was trained. In a longer solve each action and the
            unit of work grow in proportion, and a `Guard` leaves SCIP its share. `None` does neither.
    """

    def __init__(self, policy: ActionPolicy, actions: Sequence[Action], horizon: float | None = None) -> None:
        self._policy = policy
        self._actions = actions
        self._horizon = math.inf if horizon is None else max(horizon, LEAST_HORIZON)
        self._guard = None if horizon is None else Guard(horizon)
        self._history = History(1, len(actions))
        self._idle = np.zeros(len(actions), bool)
        self._unit = np.ones(1)
        self._stretch = 1.0
        self._action = 0
        self._view: View | None = None

    def choose(self, view: View) -> Request | Wait:
        """Observe, and do what the policy says."""
        if self._view is not None and self._action == 0:
            self._add(max(0.0, view.work - self._view.work), self._view.incumbent, view.incumbent)
            self._idle[:] = False
        self._view = view
        self._stretch = max(1.0, float(self._history.work[0]) / self._horizon)
        self._unit[0] = work_unit(view.nonzeros)
        if self._guard is not None and self._guard.must_wait(self._unit)[0]:
            self._action = 0
        else:
            self._action = self._ask(view)
        decision = decision_of(self._actions[self._action], view, self._stretch)
        # A replay has SCIP's turns as they were under the recording's driver, where a long first LP pauses.
        is_from_replay = getattr(self._actions, "allowed", None) is not None
        return decision._replace(briefly=True) if is_from_replay and isinstance(decision, Wait) else decision

    def observe(self, call: Call) -> None:
        """Count the call. One that could not run is masked until SCIP has worked, since time would not pass."""
        self._idle[self._action] = not call.ran
        self._add(call.work, call.before, call.after)

    def _ask(self, view: View) -> int:
        mask = runnable(self._actions, view) & ~self._idle
        if (allowed := getattr(self._actions, "allowed", None)) is not None:  # a policy has never tried the others
            mask &= allowed[min(view.phase, Phase.ROOT), int(view.incumbent < math.inf)]
        state = np.array([[view.phase], [view.incumbent], [view.bound]], float)
        observation = self._history.observe(state[0], state[1], state[2], mask[None], self._stretch * self._unit)[0]
        action = checked_action(self._policy(observation, mask.copy()), len(mask))
        return action if mask[action] else 0

    def _add(self, work: float, before: float, after: float) -> None:
        step = (np.array([self._action]), np.array([work]), np.array([before]), np.array([after]))
        self._history.add(*step, self._stretch * self._unit)
        if self._guard is not None:
            self._guard.add(*step, self._unit)


def checked_action(action: Any, count: int) -> int:
    """An action as an int.

    Raises:
        InputError: Unless it is one whole number below `count`.
    """
    value = np.asarray(action)
    if value.size != 1 or value.dtype.kind not in "iu" or not 0 <= value.item() < count:
        raise InputError(f"an action must be a whole number from 0 to {count - 1}, not {action!r}")
    return int(value.item())


@dataclass(frozen=True, init=False)
class PolicyStrategy:
    """Your own policy, in the form that `attach` takes.

    Attributes:
        policy: Any callable from an observation and a mask to an action.
        actions: Those of the env in which it was trained: `env.unwrapped.actions`.
        horizon: The seconds of that env's episodes. `None` gives the policy full control, even to starve SCIP.
    """

    policy: ActionPolicy
    actions: tuple[Action, ...]
    horizon: float | None

    def __init__(self, policy: ActionPolicy, actions: Iterable[Sequence[Any]], horizon: float | None = 10.0) -> None:
        if not callable(policy):
            raise InputError(f"a policy must be callable with an observation and a mask, not {type(policy).__name__}")
        check_positive("the horizon", horizon)
        self.__dict__.update(policy=policy, actions=parse_actions(actions), horizon=horizon)

    @property
    def heuristics(self) -> tuple[str, ...]:
        """The heuristics of its actions."""
        return heuristics_of(self.actions)

    def chooser(self, seed: int) -> Steering:
        """A chooser for a new solve. A policy that draws at random keeps its own seed."""
        return Steering(self.policy, self.actions, self.horizon)
