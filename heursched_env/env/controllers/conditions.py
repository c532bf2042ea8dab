"""Which actions can run in a replay: by what they need, and by what earlier calls have left for them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from heursched_env import heuristics
from heursched_env.choosing.protocol import Phase
from heursched_env.control.controllers.observation import Array
from heursched_env.data.actions import Action
from heursched_env.data.solves import Step

# A replay does not tell the root from the tree, so its phases end with this one.
LAST_PHASE = int(Phase.ROOT)
# This heuristic solves an LP of its own before presolve.
LP_SOLVER = "lpfix"

# What a call can leave behind, as bits. Presolve changes the problem, and all of it is lost then.
_LP_SOLUTION, _ROUGH_POINT, _NEAR_MISS = 1, 2, 4
_LEAVES = {LP_SOLVER: _LP_SOLUTION | _NEAR_MISS, "jump": _ROUGH_POINT | _NEAR_MISS, "propagate": _NEAR_MISS}
_NEEDS = {"complete": _ROUGH_POINT, "repair": _NEAR_MISS}
_USES_UP = {"complete": _ROUGH_POINT}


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
