"""The schedules that need no training, one per goal."""

from dataclasses import replace

from heursched_env.errors import InputError, unknown
from heursched_env.schedule import Policy, Schedule

GOALS = ("primal", "balanced", "proof")

_POLICIES = {
    "primal": Schedule.control_all().policy,
    "patient": Policy(effort=10.0, patience=30, adapt=True),
    "balanced": Policy(effort=0.08, patience=4, adapt=True),
    "proof": Policy(effort=0.03, patience=1, adapt=True),
}


def check_goal(goal: str) -> None:
    """Raise an `InputError` unless `goal` is one of `GOALS`."""
    if goal not in GOALS:
        raise InputError(unknown("goal", goal, GOALS))


def default(goal: str = "balanced") -> Schedule:
    """The bundled default for a goal: `primal`, `balanced` or `proof`."""
    check_goal(goal)
    return replace(Schedule.control_all(), policy=_POLICIES[goal], provenance={"default": goal})


def policies(goal: str = "balanced") -> list[Policy]:
    """Adaptive policies that are worth racing for a goal. Its default's comes first."""
    check_goal(goal)
    neighbours = {"primal": ["patient"], "balanced": ["primal", "proof"], "proof": ["balanced"]}
    return [_POLICIES[name] for name in (goal, *neighbours[goal])]
