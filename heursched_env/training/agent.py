"""What an agent of either track must offer, and how the policy that it may return is played."""

import inspect
from typing import Any, Protocol

import numpy as np

from heursched_env.control.controllers.acting import ActionPolicy


class Agent(Protocol):
    """Its settings are the typed arguments of its constructor, all with defaults.

    An agent whose result does not depend on the seed may say so with a class attribute `deterministic = True`;
    the benchmark then runs it once. One that writes files may name those settings in a class attribute such as
    `outputs = {"checkpoint": "file", "logs": "folder"}`; the benchmark then gives each training its own.
    """

    def train(self, problem: Any, seed: int) -> Any:
        """Learn from a `Problem` or a controllers' `Task`. Both offer `env()`, `vector_env(n)` and a budget of `steps`.

        Returns:
            For a `Problem`, a `Result` or a `Schedule`. For a `Task`, anything that `attach` takes. For both, it may
            be a *policy*: a function from an observation and a mask to an action, or a model with the method
            `predict` of Stable-Baselines3. If a policy has a method `reset`, that is called before each episode.
        """


def is_policy(answer: object) -> bool:
    """Return whether an agent's answer is a policy."""
    return callable(answer) or hasattr(answer, "predict")


def acts_on_batches(policy: Any) -> bool:
    """Return whether it predicts as Stable-Baselines3 does, with no memory, and so can play many episodes at once."""
    author = getattr(getattr(policy, "predict", None), "__module__", None) or ""
    is_stock = author.partition(".")[0] in ("stable_baselines3", "sb3_contrib")
    return is_stock and hasattr(policy, "policy") and not hasattr(policy.policy, "lstm_actor")


def begin_episode(policy: Any, *, deterministic: bool) -> ActionPolicy:
    """Return the function that plays a policy's next episode. `deterministic` is for a model's `predict`."""
    if hasattr(policy, "reset"):
        policy.reset()
    if not hasattr(policy, "predict"):
        return policy
    takes_mask = "action_masks" in inspect.signature(policy.predict).parameters
    carried = {"state": None, "episode_start": np.ones(1, bool)}

    def act(observation: np.ndarray, mask: np.ndarray) -> Any:
        masks = {"action_masks": mask} if takes_mask else {}
        action, state = policy.predict(observation, deterministic=deterministic, **carried, **masks)
        carried.update(state=state, episode_start=np.zeros(1, bool))
        return action

    return act
