"""Episodes of any policy as a Minari dataset, for offline reinforcement learning."""

import warnings
from typing import Any

import gymnasium
import numpy as np

from heursched_env.control.controllers.acting import checked_action
from heursched_env.control.controllers.controller import Controller, Network
from heursched_env.control.controllers.observation import Array
from heursched_env.control.selectors.selector import Scorer, Selector
from heursched_env.errors import InputError
from heursched_env.training.agent import begin_episode, is_policy

# A function that returns an action is asked so often, to show whether it draws at random.
LOOKS = 4


def export_minari(
    env: gymnasium.Env[Any, Any], policy: Any, dataset_id: str, *, episodes: int, epsilon: float = 0.0, seed: int = 0
) -> Any:
    """Play episodes, store them where Minari keeps its datasets, and return the `minari.MinariDataset`.

    An episode's `infos` has one row per observation. `action_mask` is the env's, and `probability` that with which the
    policy took its action there. The last row belongs to no action, and has the probability 0.

    Args:
        env: One of heursched's, from `gymnasium.make`. Make it from names alone, so that Minari can store its spec.
        policy: A selector or controller with a network, a model of Stable-Baselines3, or a function of observation and
            mask. A function returns either one probability per action or, if it draws nothing at random, an action.
        dataset_id: Such as `heursched/greedy-v0`.
        episodes: How many to play.
        epsilon: The share of steps that take an admitted action at random instead.
        seed: That of the env and of the draws.

    Raises:
        InputError: If the extra `minari` is missing, the id is taken, or the policy's probabilities cannot be known.
    """
    try:
        import minari
        from minari.data_collector import EpisodeBuffer
    except ModuleNotFoundError:
        raise InputError("exporting episodes needs Minari: install it with `pip install 'heursched[minari]'`") from None
    if episodes < 1 or not 0 <= epsilon <= 1:
        raise InputError(f"episodes must be at least 1 and epsilon from 0 to 1, not {episodes} and {epsilon}")
    if dataset_id in minari.list_local_datasets():
        raise InputError(f"Minari has a dataset {dataset_id} already; choose another id, or delete that one")
    rng = np.random.default_rng(seed)
    buffers = []
    for number in range(episodes):
        observation, info = env.reset(seed=seed + number)
        chances = _Chances(policy)
        observations, masks = [observation], [info["action_mask"]]
        steps: list[tuple[int, float, float, bool, bool]] = []
        while not (steps and any(steps[-1][3:])):
            mask = masks[-1].astype(bool)
            mixed = (1 - epsilon) * chances(observation, mask) + epsilon * mask / mask.sum()
            action = int(rng.choice(len(mixed), p=mixed))
            observation, reward, terminated, truncated, info = env.step(action)
            observations.append(observation)
            masks.append(info["action_mask"])
            steps.append((action, mixed[action], float(reward), terminated, truncated))
        actions, probabilities, rewards, terminations, truncations = map(list, zip(*steps, strict=True))
        infos = {"action_mask": np.array(masks), "probability": np.array([*probabilities, 0.0])}
        played = (np.array(observations), np.array(actions), rewards, terminations, truncations, infos)
        buffers.append(EpisodeBuffer(number, seed + number, None, *played))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`.*` is set to None")  # it asks for an author and the like
        return minari.create_dataset_from_buffers(dataset_id, buffers, env, description="Episodes of heursched")


class _Chances:
    """The probability of each action under a policy, for one episode."""

    def __init__(self, policy: Any) -> None:
        self._rule: Any = policy.rule if isinstance(policy, Selector | Controller) else policy
        if not (is_policy(self._rule) or isinstance(self._rule, Network)):
            raise InputError(f"a {type(self._rule).__name__} chooses no actions of an env, so it has no episodes there")
        self._act = None if isinstance(self._rule, Network) else begin_episode(self._rule, deterministic=True)

    def __call__(self, observation: Array, mask: Array) -> Array:
        rule = self._rule
        if self._act is None:
            scores = np.where(mask, rule.scores(observation), -np.inf)
            answer = np.exp(scores - scores.max())
        elif hasattr(getattr(rule, "policy", None), "get_distribution"):
            masks = {"action_masks": mask} if "Maskable" in type(rule).__name__ else {}
            spread = rule.policy.get_distribution(rule.policy.obs_to_tensor(observation)[0], **masks)
            answer = spread.distribution.probs[0].detach().cpu().numpy()
        else:
            answer = np.asarray(self._act(observation, mask))
            if answer.shape != mask.shape:
                return np.eye(len(mask))[self._sure(checked_action(answer, len(mask)), observation, mask)]
            if not ((answer >= 0).all() and abs(answer.sum() - 1) < 1e-4):
                raise InputError("a policy's probabilities must be at least 0, and add up to 1")
        return answer.astype(float) / answer.astype(float).sum()

    def _sure(self, action: int, observation: Array, mask: Array) -> int:
        """The action, unless the policy shows that it draws at random. One with a memory cannot be asked again."""
        assert self._act is not None
        may_repeat = not (
            isinstance(self._rule, Scorer) or hasattr(self._rule, "reset") or hasattr(self._rule, "predict")
        )
        if may_repeat and any(self._act(observation, mask) != action for _ in range(LOOKS)):
            raise InputError("this policy draws its actions at random, so let it return each action's probability")
        return action
