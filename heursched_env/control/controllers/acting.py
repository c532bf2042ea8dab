"""What an action of the closed-loop problem asks of the executor."""

from collections.abc import Sequence

import numpy as np

from heursched_env import heuristics
from heursched_env.control.choosers import callable_heuristics
from heursched_env.control.protocol import Request, Strategy, View, Wait
from heursched_env.data.actions import WAIT, Action, work_unit
from heursched_env.schedule import MAX_LIMIT, Schedule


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


def heuristics_behind(strategy: Schedule | Strategy) -> tuple[str, ...]:
    """`Strategy.heuristics` for a wrapper of this one.

    An adaptive schedule calls more than it names. Those must be compiled in advance, but stay in SCIP's own loop.
    """
    unnamed = (name for name in callable_heuristics(strategy) if not heuristics.describe(name).scip_plugin)
    return tuple(dict.fromkeys((*strategy.heuristics, *unnamed)))
