"""What the replay and the live env show of an episode: their spaces, and how each action has fared of late."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from heursched_env.control.controllers.observation import Array, feature, observation_size
from heursched_env.data.actions import Action
from heursched_env.env.rendering import bar, picture, plain


def spaces(actions: int) -> tuple[Space[Array], Space[np.int64]]:
    """The observation space and the action space for this many actions."""
    return Box(0.0, 1.0, (observation_size(actions),), np.float32), Discrete(actions)


def render(mode: str | None, actions: Sequence[Action], observation: Array, seconds: float, integral: float) -> Any:
    """Return the observation's `tried` and `success` as text or as an array of pixels, or None without a mode."""
    if mode is None:
        return None
    title = f"{seconds:.2f} s, normalised primal integral {integral:.4f}"
    tried = feature(observation, "tried")
    success = feature(observation, "success")
    if mode == "ansi":
        rows = [f"{action!s:<26}{tried[k]:>6.3f}  {bar(success[k])}" for k, action in enumerate(actions)]
        return "\n".join([f"{'action':<26}{'tried':>6}  success", *rows, title]) + "\n"

    def draw(axes: Any) -> None:
        places = range(len(actions))
        axes.barh(places, tried, color="lightgrey", label="tried")
        axes.barh(places, success, label="success")
        axes.set_yticks(places, [plain(str(action)) for action in actions], fontsize=7)
        axes.set(xlim=(0, 1), ylim=(len(actions), -1))
        axes.figure.legend(loc="outside right upper", fontsize=8, frameon=False)

    return picture(title, draw)
