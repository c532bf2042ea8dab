"""The planner as an agent, so that a leaderboard shows how much is left to gain."""

from heursched_env.env.controllers.planning import Foresight
from heursched_env.training.controllers import Task


class Planner:
    """Learns nothing. In each episode it sees what every action would do, which no policy can."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Foresight:
        """Return what stands for the planner on the replay."""
        return Foresight()
