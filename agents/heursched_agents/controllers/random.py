"""The controller that acts at random."""

import numpy as np

from heursched_env import Controller
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES
from heursched_env.control.controllers.network import Network
from heursched_env.training.controllers import Task


class Random:
    """Draws each action that can run with the same chance."""

    deterministic = True

    def train(self, task: Task, seed: int) -> Controller:
        """Return a network that scores all actions alike."""
        actions = len(task.outcomes.actions)
        by_solve = np.zeros((len(SOLVE_FEATURES), actions))
        return task.controller(Network.linear(np.zeros(actions), by_solve, np.zeros(len(ACTION_FEATURES))))
