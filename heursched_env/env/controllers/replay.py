"""`HeurSchedReplay-v0`, the env that replays recorded solves."""

import os
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from heursched_env.control.controllers.acting import checked_action
from heursched_env.control.controllers.observation import Array, observation_size
from heursched_env.data.actions import Action
from heursched_env.data.formats.solves_file import DEFAULT_SOLVES, load_solves
from heursched_env.data.solves import Solves
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.rendering import METADATA, check_mode, show_actions
from heursched_env.errors import InputError
from heursched_env.files import StrPath

Source = Solves | StrPath


def load_recordings(dataset: Source | Sequence[Source], split: str) -> list[Solves]:
    """One split of one recording or of several."""
    sources = [dataset] if isinstance(dataset, Solves | str | os.PathLike) else list(dataset)
    if not sources:
        raise InputError("give at least one recording")
    return [load_solves(source, split) for source in sources]


def spaces(actions: int) -> tuple[Space[Array], Space[np.int64]]:
    """The observation space and the action space of the replay and of the live env."""
    return Box(0.0, 1.0, (observation_size(actions),), np.float32), Discrete(actions)


class ReplayView:
    """What can be asked of one replayed episode, in a single env or a vector env.

    Attributes:
        actions: What each index of the action space stands for.
    """

    def __init__(self, episodes: Episodes, index: int, render_mode: str | None) -> None:
        self.render_mode = check_mode(render_mode)
        self.actions: tuple[Action, ...] = episodes.outcomes.actions
        self.observation_space, self.action_space = spaces(len(self.actions))
        self._episodes = episodes
        self._index = index

    def render(self) -> Any:
        """Show how each action has fared of late, as text or as a picture."""
        episodes, e = self._episodes, self._index
        observation = episodes.observe()[e]
        return show_actions(self.render_mode, self.actions, observation, episodes.seconds[e], episodes.integral[e])

    def action_masks(self) -> Array:
        """Per action, whether it can run now."""
        return self._episodes.mask[self._index].copy()

    @property
    def horizon(self) -> float:
        """The seconds that the episode lasts."""
        return float(self._episodes.outcomes.horizon[self._episodes.instance[self._index]])

    @property
    def instance(self) -> str:
        """The name of the episode's instance."""
        return self._episodes.outcomes.instances[self._episodes.instance[self._index]].name


class ReplayEnv(ReplayView, gymnasium.Env[Array, np.int64]):
    """Steer one recorded solve, call by call, so that good solutions come early. It needs no SCIP.

    An action's outcome is drawn from its recorded steps whose incumbent was nearest in value.

    ## Action Space
    `Discrete(len(actions))`. Action 0 lets SCIP work for a while, and each other one calls a heuristic at a size and
    a limit. `info["action_mask"]` admits those that have what they need. A masked action means waiting.

    ## Observation Space
    A flat `Box(0, 1)`: the `SOLVE_FEATURES`, and then the `ACTION_FEATURES` of each action.

    ## Rewards
    Minus the primal gap times the seconds that passed, over the horizon. The gap is measured against the instance's
    best known value. So the return is minus the normalised primal integral, and lies between −1 and 0.

    ## Episode End
    It terminates when the horizon is reached, and is never truncated.

    Args:
        dataset: A bundled recording's name, a file, a folder, a `Solves`, or a list of those.
        split: "train", "validation", "test" or "all".
        horizon: The seconds of an episode; by default those of the recording's longest pass.
        render_mode: "ansi" or "rgb_array".
    """

    metadata = METADATA.copy()  # a SyncVectorEnv writes into it

    def __init__(
        self,
        dataset: Source | Sequence[Source] = DEFAULT_SOLVES,
        split: str = "train",
        horizon: float | None = None,
        render_mode: str | None = None,
    ) -> None:
        episodes = Episodes(tabulate(load_recordings(dataset, split), horizon=horizon), 1)
        ReplayView.__init__(self, episodes, 0, render_mode)
        self._running = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Start a solve of a random instance, or of `options["instance"]`."""
        super().reset(seed=seed)
        self._episodes.restart({0: self.np_random}, (options or {}).get("instance"))
        self._running = True
        return self._episodes.observe()[0], self._info()

    def step(self, action: np.int64 | int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Call a heuristic or wait. The info holds `action_mask`, `seconds` and the normalised `primal_integral`."""
        if not self._running:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        rewards, _ = self._episodes.step(np.array([checked_action(action, len(self.actions))]))
        return self._episodes.observe()[0], float(rewards[0]), bool(self._episodes.done[0]), False, self._info()

    def _info(self) -> dict[str, Any]:
        return {key: values[0] if values.ndim > 1 else values.item() for key, values in self._episodes.info().items()}
