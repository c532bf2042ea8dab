"""Twelve controllers that need no training: fixed ones, ones that wait, and ones that react to the solve."""

import numpy as np

from heursched_env import Controller, Schedule
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.controller import Network
from heursched_env.data.solves import Solves

# A score this much higher is always preferred.
SURE = 30.0
NEIGHBOURHOODS = "support relaxation graph rows random rounding"
DIVERS = "farkasdiving pscostdiving fracdiving guideddiving"


def policy(
    solves: Solves,
    calls: str,
    *,
    jump_first: bool = False,
    lp_first: bool = True,
    wait: float = -2.0,
    reacts: dict[str, float] | None = None,
    on_stall: float = 0.0,
) -> Controller:
    """A linear controller.

    Args:
        solves: The recording whose actions it has.
        calls: The heuristics or variants from which it draws, separated by spaces.
        jump_first: Whether its first step is `jump`.
        lp_first: Whether it waits for the first LP before it calls anything else.
        wait: The score of waiting, where that of a call is 0.
        reacts: The weights of an action's features.
        on_stall: How much the time since the last gain speaks for waiting.
    """
    names = [action.heuristic for action in solves.actions]
    is_called = [name in calls.split() or name.partition("@")[0] in calls.split() for name in names]
    bias = np.where(is_called, 0.0, -SURE)
    by_solve = np.zeros((len(SOLVE_FEATURES), len(names)))
    bias[0] = wait + SURE * lp_first
    by_solve[SOLVE_FEATURES.index("has_lp"), 0] = -SURE * lp_first
    by_solve[SOLVE_FEATURES.index("stall"), 0] = on_stall
    by_action = np.array([(reacts or {}).get(name, 0.0) for name in ACTION_FEATURES])
    network = Network.linear(bias, by_solve, by_action)
    return Controller(
        network.opening_with(names.index("jump")) if jump_first else network, solves.actions, solves.horizon
    )


def policies(solves: Solves) -> dict[str, Controller]:
    """The twelve, by name."""
    everything = f"jump {NEIGHBOURHOODS} {DIVERS}"
    single = ("support@0.1", "relaxation@0.3", "random@0.6")
    return {name.replace("@", "-"): policy(solves, name) for name in single} | {
        "only-wait": policy(solves, ""),
        "only-jump": policy(solves, "jump", jump_first=True),
        "jump-relaxation": policy(solves, "relaxation", jump_first=True),
        "uniform-mostly-waiting": policy(solves, everything, wait=4.0),
        "follows-payoff": policy(solves, NEIGHBOURHOODS, reacts={"payoff": 8.0, "failures": -2.0}),
        "thrifty": policy(solves, everything, lp_first=False, reacts={"cost": -8.0, "failures": -3.0}),
        "waits-when-stalled": policy(solves, NEIGHBOURHOODS, wait=-4.0, on_stall=25.0),
        "fixing": policy(solves, "lpfix propagate complete rounding", lp_first=False, reacts={"failures": -8.0}),
        "control-all": Controller(Schedule.control_all(), solves.actions, solves.horizon),
    }
