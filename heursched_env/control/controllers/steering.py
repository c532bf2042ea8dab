"""Putting a policy, which maps an observation and a mask to an action, on the live solver."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from heursched_env.control.controllers.acting import decision_of, heuristics_of, runnable
from heursched_env.control.controllers.guard import Guard
from heursched_env.control.controllers.observation import Array, History
from heursched_env.control.protocol import Call, Request, View, Wait
from heursched_env.data.actions import Action, parse_actions, work_unit
from heursched_env.errors import InputError, check_positive

ActionPolicy = Callable[[Array, Array], Any]

# Actions grow only after this much work, or else one call would soon take a large share of the solve.
LEAST_HORIZON = 10.0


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
        return decision_of(self._actions[self._action], view, self._stretch)

    def observe(self, call: Call) -> None:
        """Count the call. One that could not run is masked until SCIP has worked, since time would not pass."""
        self._idle[self._action] = not call.ran
        self._add(call.work, call.before, call.after)

    def _ask(self, view: View) -> int:
        mask = runnable(self._actions, view) & ~self._idle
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
