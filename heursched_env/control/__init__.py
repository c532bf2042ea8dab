"""What decides which heuristic runs next. Nothing here imports SCIP, so a replay can run the same choosers."""

from heursched_env.control.choosers import callable_heuristics, make_chooser
from heursched_env.control.controllers.controller import Controller
from heursched_env.control.controllers.network import Network
from heursched_env.control.controllers.observation import ACTION_FEATURES, SOLVE_FEATURES, feature
from heursched_env.control.controllers.steering import PolicyStrategy
from heursched_env.control.defaults import GOALS, check_goal, default, policies
from heursched_env.control.logger import SolveLog
from heursched_env.control.protocol import Call, Chooser, Phase, Request, Strategy, View, Wait
from heursched_env.control.remembering import with_memory
from heursched_env.control.schedules.experience import from_totals
from heursched_env.control.setting import Setting
from heursched_env.control.sources import load, resolve, save_winner
from heursched_env.control.totals import Totals

__all__ = [
    "ACTION_FEATURES",
    "GOALS",
    "SOLVE_FEATURES",
    "Call",
    "Chooser",
    "Controller",
    "Network",
    "Phase",
    "PolicyStrategy",
    "Request",
    "Setting",
    "SolveLog",
    "Strategy",
    "Totals",
    "View",
    "Wait",
    "callable_heuristics",
    "check_goal",
    "default",
    "feature",
    "from_totals",
    "load",
    "make_chooser",
    "policies",
    "resolve",
    "save_winner",
    "with_memory",
]
