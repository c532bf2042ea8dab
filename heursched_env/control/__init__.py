"""What decides which heuristic runs next. Nothing here imports SCIP, so a replay can run the same choosers."""

# ruff: noqa: F401 - what `__all__` leaves out is for the other parts of heursched
from heursched_env.choosing.protocol import Call, Chooser, Phase, Request, Strategy, View, Wait
from heursched_env.choosing.strategy import callable_heuristics, make_chooser, with_memory
from heursched_env.control.controllers.acting import PolicyStrategy
from heursched_env.control.controllers.controller import Controller, Network
from heursched_env.control.controllers.observation import ACTION_FEATURES, SOLVE_FEATURES, feature
from heursched_env.control.experience import Totals, from_totals
from heursched_env.control.logger import SolveLog
from heursched_env.control.selectors.selector import Neighbours, Scorer, Selector
from heursched_env.control.setting import Setting, default, load, policies, resolve, save_winner
from heursched_env.schedule import GOALS, check_goal

__all__ = [
    "ACTION_FEATURES",
    "GOALS",
    "SOLVE_FEATURES",
    "Call",
    "Chooser",
    "Controller",
    "Neighbours",
    "Network",
    "Phase",
    "PolicyStrategy",
    "Request",
    "Scorer",
    "Selector",
    "Setting",
    "SolveLog",
    "Strategy",
    "Totals",
    "View",
    "Wait",
    "default",
    "feature",
    "load",
]
