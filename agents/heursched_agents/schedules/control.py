"""The mark that a learned schedule has to beat on the live solver."""

from heursched_env import Schedule
from heursched_env.training import Problem


class ControlAll:
    """Learns nothing before the solve. It is for recordings that it has driven, whose replay knows how it fared."""

    deterministic = True

    def train(self, problem: Problem, seed: int) -> Schedule:
        """Return `Schedule.control_all()`."""
        return Schedule.control_all()
