"""`control-all` as an agent: the strongest controller that needs no data."""

from heursched_env import Controller, Schedule
from heursched_env.training.controllers import Task


class ControlAll:
    """Learns nothing before the solve. Within it, an online bandit chooses among all heuristics."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Controller:
        """Return `Schedule.control_all()` as a controller."""
        return task.controller(Schedule.control_all())
