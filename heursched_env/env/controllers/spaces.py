"""The spaces that the replay and the live env share."""

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from heursched_env.control.controllers.observation import Array, observation_size


def spaces(actions: int) -> tuple[Space[Array], Space[np.int64]]:
    """The observation space and the action space for this many actions."""
    return Box(0.0, 1.0, (observation_size(actions),), np.float32), Discrete(actions)
