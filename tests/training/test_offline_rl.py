"""Exporting episodes for offline RL."""

import gymnasium as gym
import minari
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from heursched_env import SUITE, InputError
from heursched_env.training import export_minari


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


@pytest.fixture(scope="module")
def env():
    return gym.make("HeurSched-v1", dataset=SUITE[0], reward="integral")


def first(_observation, mask):
    return int(mask.argmax())


def test_stored_episodes_replay_in_the_recovered_env_and_have_their_probabilities(env):
    export_minari(env, first, "ours/first-v0", episodes=4, epsilon=0.5, seed=3)
    dataset = minari.load_dataset("ours/first-v0")
    again = dataset.recover_environment()
    explored = 0
    for seed, episode in enumerate(dataset, 3):
        np.testing.assert_array_equal(again.reset(seed=seed)[0], episode.observations[0])
        assert [again.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)
        masks = episode.infos["action_mask"][:-1]
        is_own = episode.actions == masks.argmax(axis=1)
        assert episode.infos["probability"][:-1] == pytest.approx(0.5 * is_own + 0.5 / masks.sum(axis=1))
        explored += (~is_own).sum()
    assert dataset.total_episodes == 4
    assert explored > 0
    with pytest.raises(InputError, match="already"):
        export_minari(env, first, "ours/first-v0", episodes=1)


def test_a_model_gives_its_own_probabilities():
    env = gym.make("HeurSchedReplay-v0", horizon=0.5)
    model = MaskablePPO("MlpPolicy", env, seed=0)
    (episode,) = export_minari(env, model, "ours/ppo-v0", episodes=1)
    admitted = episode.infos["action_mask"][:-1].sum(axis=1)
    assert episode.infos["probability"][:-1] == pytest.approx(1 / admitted, rel=0.05)  # it is untrained


def test_a_policy_that_hides_its_probabilities_is_refused(env):
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="at random"):
        export_minari(env, lambda _, mask: int(rng.choice(np.flatnonzero(mask))), "ours/a-v0", episodes=1)
    with pytest.raises(InputError, match="add up to 1"):
        export_minari(env, lambda _, mask: mask * 1.0, "ours/a-v0", episodes=1)
