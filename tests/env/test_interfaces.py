import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv
from support import random_dataset

import heursched_env  # noqa: F401 - registers the env
from heursched_env.env import HeurSchedEnv
from heursched_env.env.sb3 import SB3VecEnv

FIXED = {"dataset": random_dataset(0), "levels": 4, "max_steps": 6, "reward": "objective"}
DRAWN = FIXED | {"dataset": [random_dataset(0), random_dataset(1, heuristics=3, nodes=70)], "sample": 2}


def actions(masks, rng):
    """Mostly legal ones, so that episodes end in both ways."""
    return (rng.random(masks.shape) + masks * (rng.random((len(masks), 1)) < 0.6)).argmax(axis=1)


@pytest.mark.parametrize("options", [{}, DRAWN])
def test_both_env_checkers_pass_without_a_warning(options, recwarn):
    check_env(gym.make("HeurSched-v0", **options).unwrapped)
    env_checker.check_env(gym.make("HeurSched-v0", **options))
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.parametrize(("options", "mode"), [(FIXED, "sync"), (DRAWN, "sync"), (DRAWN, "async")])
def test_the_native_vector_env_matches_single_envs_across_episode_ends(options, mode):
    pair = [gym.make_vec("HeurSched-v0", 2, vectorization_mode=kind, **options) for kind in (None, mode)]
    assert type(pair[0]).__name__ == "HeurSchedVectorEnv"
    results, rng, ends = [envs.reset(seed=3) for envs in pair], np.random.default_rng(0), np.zeros(2)
    for _ in range(80):
        np.testing.assert_equal(*results)
        chosen = actions(results[0][-1]["action_mask"], rng)
        results = [envs.step(chosen) for envs in pair]
        ends += results[0][2].any(), results[0][3].any()
    pair[1].close()
    assert ends.all()


@pytest.mark.parametrize(("options", "kind"), [(FIXED, DummyVecEnv), (DRAWN, DummyVecEnv), (DRAWN, SubprocVecEnv)])
def test_the_sb3_adapter_matches_single_envs_across_episode_ends(options, kind):
    pair = [SB3VecEnv(gym.make_vec("HeurSched-v0", 2, **options)), kind([lambda: HeurSchedEnv(**options)] * 2)]
    for envs in pair:
        envs.seed(3)
    np.testing.assert_equal(*(envs.reset() for envs in pair))
    rng, ends = np.random.default_rng(0), 0
    for _ in range(60):
        np.testing.assert_equal(*map(get_action_masks, pair))
        chosen = actions(get_action_masks(pair[0]), rng)
        ours, theirs = (envs.step(chosen) for envs in pair)
        np.testing.assert_equal((ours[0], ours[2]), (theirs[0], theirs[2]))
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-6)
        ends += sum(info.pop("schedule", None) is not None for info in ours[3])
        np.testing.assert_equal(ours[3], list(theirs[3]))
    pair[1].close()
    assert ends > 10


def test_a_pickled_env_goes_on_alike_in_another_process():
    env = gym.make("HeurSched-v0", **DRAWN)
    env.step(env.reset(seed=1)[1]["action_mask"].argmax())
    code = "import pickle, sys; e = pickle.load(sys.stdin.buffer); print(e.step(9)[0].tolist(), e.reset()[0].tolist())"
    output = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(env))
    assert output.decode().strip() == f"{env.step(9)[0].tolist()} {env.reset()[0].tolist()}"


@pytest.mark.parametrize(("kind", "options"), [(PPO, {"n_steps": 128}), (DQN, {"buffer_size": 500})])
def test_learners_without_masks_finish_episodes(kind, options):
    model = kind("MlpPolicy", gym.make("HeurSched-v0", **FIXED), seed=0, **options).learn(256)
    assert len(model.ep_info_buffer) >= 256 // 6
    assert all(np.isfinite(info["r"]) for info in model.ep_info_buffer)


def test_the_env_and_the_help_load_neither_scip_nor_torch():
    code = (
        "import sys, gymnasium, heursched_env.cli; gymnasium.make('HeurSched-v0').reset();"
        "heursched_env.cli.app.app(['--help'], standalone_mode=False);"
        "print([name for name in ('torch', 'pyscipopt', 'heursched_agents') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("[]\n")
