"""The actions of the closed-loop problem: one heuristic call, or letting SCIP work for a while."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heursched_env import heuristics
from heursched_env.errors import InputError
from heursched_env.schedule import MAX_LIMIT

WAIT = "wait"
# The most work of an action, in units. A dive or an LP is worth nothing if it is cut short, so it gets more.
WAIT_UNITS = 4.0
CALL_UNITS = 6.0
JUMP_UNITS = 10.0
DIVE_UNITS = 20.0
DEFAULT_HEURISTICS = ("jump", "neighbourhood", "farkasdiving", "pscostdiving", "fracdiving", "guideddiving")
JUMP_LIMITS = (20_000, 100_000)


class Action(NamedTuple):
    """One thing that a controller can do.

    Attributes:
        heuristic: A heuristic or variant, or `wait` to let SCIP work.
        limit: The most iterations of the call; `None` sets no limit.
        units: The most work, in multiples of `work_unit`.
    """

    heuristic: str
    limit: int | None
    units: float

    def __str__(self) -> str:
        """The heuristic and its limit."""
        return self.heuristic if self.limit is None else f"{self.heuristic} {self.limit}"


class Actions(tuple[Action, ...]):
    """The actions of a replay, which remember where it has masked them, so that a live solve does the same.

    Attributes:
        allowed: Phases up to the first LP × (no incumbent, incumbent) × actions; `None` if that is not known.
    """

    allowed: NDArray[np.bool_] | None

    def __new__(cls, actions: Iterable[Action], allowed: ArrayLike | None = None) -> "Actions":
        """Refuse a table of another shape with a `ValueError`."""
        self = super().__new__(cls, actions)
        self.allowed = None if allowed is None else np.array(allowed, bool).reshape(3, 2, len(self))
        return self


def actions_of(choice: str | Iterable[str] = DEFAULT_HEURISTICS) -> tuple[Action, ...]:
    """Waiting, and then one action per variant of the chosen heuristics and classes. `jump` has two limits."""
    actions = [Action(WAIT, None, WAIT_UNITS)]
    for name in heuristics.select(choice):
        action = action_of(name)
        actions += [action._replace(limit=steps) for steps in JUMP_LIMITS] if name == "jump" else [action]
    return tuple(actions)


def action_of(name: str) -> Action:
    """The action that calls a heuristic or variant at its usual limit."""
    limit = heuristics.describe(name).limit
    if name == "jump":
        return Action(name, limit, JUMP_UNITS)
    return Action(name, limit, DIVE_UNITS if limit is None or name == "lpfix" else CALL_UNITS)


def parse_actions(items: Iterable[Sequence[Any]]) -> Actions:
    """Actions from their JSON form.

    Raises:
        InputError: Unless they are distinct, well formed, and begin with the only wait.
    """
    actions = tuple(Action(*item) for item in items)
    for name, limit, units in actions:
        has_limit = limit is None or (type(limit) is int and 1 <= limit <= MAX_LIMIT)
        has_units = isinstance(units, int | float) and 0 < units < math.inf
        if not (isinstance(name, str) and has_limit and has_units):
            raise InputError(f"{[name, limit, units]} is not an action: a heuristic, a limit and an amount of work")
    waits = [index for index, action in enumerate(actions) if action.heuristic == WAIT]
    if waits != [0] or len(set(actions)) < len(actions):
        raise InputError(f"actions must be distinct, and the first and no other must be {WAIT!r}")
    return Actions(actions, getattr(items, "allowed", None))


def nearest_action(actions: Sequence[Action], heuristic: str, limit: int | None) -> int | None:
    """The index of the action of this heuristic that is nearest in size and then in limit; `None` if it has none."""
    base, size = heuristics.split_variant(heuristic)
    usual = heuristics.describe(base).usual_size or 1.0

    def distance(index: int) -> tuple[float, float]:
        action = actions[index]
        other = heuristics.split_variant(action.heuristic)[1]
        in_size = math.log((size or usual) / (other or usual))
        in_limit = math.log((limit or MAX_LIMIT) / (action.limit or MAX_LIMIT))
        return abs(in_size), abs(in_limit)

    alike = [index for index, action in enumerate(actions) if heuristics.split_variant(action.heuristic)[0] == base]
    return min(alike, key=distance, default=None)
