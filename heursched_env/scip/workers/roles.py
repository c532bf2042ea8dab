"""Who does what: how workers differ from each other, and when the main solve leaves heuristics to them."""

from collections.abc import Callable
from typing import Any

from heursched_env import control, heuristics
from heursched_env.choosing.strategy import Attachable
from heursched_env.control import Call, Chooser, Phase, Request, Setting, View, Wait
from heursched_env.control.setting import PARAMETERS
from heursched_env.scip.workers.pool import State

# Workers take these SCIP parameters in turn. Each also has a seed of its own.
_STYLES: tuple[dict[str, Any], ...] = (
    PARAMETERS["short-presolve"] | PARAMETERS["few-cuts"],
    PARAMETERS["no-cuts"],
    {},
    PARAMETERS["short-presolve"] | PARAMETERS["no-cuts"],
)
# SCIP's costly heuristics, which rest in a main solve that only proves.
COSTLY = (
    *heuristics.PAPER,
    *("adaptivediving", "alns", "clique", "feaspump", "gins", "locks", "objpscostdiving", "rootsoldiving", "vbounds"),
)
# The work after which a main solve that only proves looks whether its workers still live.
NAP = 0.5


def to_send(strategy: Attachable) -> dict[str, Any]:
    """The strategy as JSON. A policy cannot leave its process, so the bundled default stands in for it."""
    sent = strategy if strategy.can_be_stored else control.default("primal")
    return {"name": "worker", "schedule": sent.to_dict()}


def role(sent: dict[str, Any], rank: int) -> Setting:
    """What the worker of this rank runs, counted from 1. A schedule that it cannot load stays with the main solve."""
    schedule = Setting.from_dict(sent).schedule
    assert schedule is not None
    is_here = all(heuristics.is_known(name) and not name.startswith("__main__:") for name in schedule.heuristics)
    if not is_here or not schedule.callable:
        schedule = control.default("primal")
    # The main solve has begun with the opening, so every second worker makes straight for the first LP.
    schedule = schedule.paced(control.policies("primal")[rank % 2], skips_start=rank % 2 == 1)
    return Setting("worker", _STYLES[(rank - 1) % len(_STYLES)], schedule=schedule)


class Delegating:
    """The chooser of a main solve that is left to prove.

    While its workers start, it looks for solutions as the goal `primal` does. With none at work, it keeps its own pace.
    """

    def __init__(self, strategy: Attachable, seed: int, state: Callable[[], State]) -> None:
        self._own = strategy.chooser(seed)
        self._eager = strategy.paced(control.policies("primal")[0]).chooser(seed)
        self._state = state
        self._last: Chooser = self._own

    def choose(self, view: View) -> Request | Wait:
        """Ask the chooser that fits what the workers are doing."""
        state = self._state()
        if state in (State.WORKING, State.SOLVED):
            return Wait(NAP)
        self._last = self._eager if state == State.STARTING and view.phase < Phase.TREE else self._own
        return self._last.choose(view)

    def observe(self, call: Call) -> None:
        """Tell the one that has asked for it."""
        self._last.observe(call)
