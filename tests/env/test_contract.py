"""What every registered env promises."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as check_with_sb3
from toy_solves import toy_solves

from heursched_env import InputError
from heursched_env.env.sb3 import SB3VecEnv

IDS = sorted(name for name in gym.registry if name.startswith("HeurSched"))
REPLAY = "HeurSchedReplay-v0"


@pytest.fixture(scope="module", params=IDS)
def env(request, mips):
    options = {"instances": [str(mips["gisp"])], "time_limit": 0.5} if request.param == "HeurSchedLive-v0" else {}
    with gym.make(request.param, **options) as made:
        yield made


def test_there_are_three():
    assert IDS == ["HeurSched-v0", "HeurSchedLive-v0", REPLAY]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_checkers_pass(env):
    check_env(env.unwrapped, skip_render_check=True)
    check_with_sb3(env.unwrapped)


def test_an_episode_ends_and_its_masks_agree(env):
    observation, info = env.reset(seed=3)
    env.action_space.seed(3)
    for _ in range(2000):
        assert observation in env.observation_space
        np.testing.assert_array_equal(info["action_mask"], env.unwrapped.action_masks())
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample(info["action_mask"]))
        assert np.isfinite(reward)
        if terminated or truncated:
            return
    raise AssertionError("the episode does not end")


def test_an_action_outside_the_space_is_refused(env):
    env.reset(seed=0)
    with pytest.raises(InputError):
        env.step(env.action_space.n)


def test_the_spec_is_json_and_makes_the_same_env(env):
    with gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())) as again:
        assert again.observation_space == env.observation_space
        with pytest.raises(gym.error.ResetNeeded):
            again.unwrapped.step(0)


def test_the_docstring_states_spaces_rewards_and_end(env):
    for heading in ("Action Space", "Observation Space", "Rewards", "Episode End"):
        assert f"## {heading}" in type(env.unwrapped).__doc__


def test_the_replay_and_the_live_env_have_the_same_actions():
    replay = gym.make(REPLAY)
    with gym.make("HeurSchedLive-v0") as live:
        assert live.unwrapped.actions == replay.unwrapped.actions
        assert live.observation_space == replay.observation_space


@pytest.mark.parametrize("limit", [None, 4])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_vector_env_equals_the_synchronous_one(mode, limit):
    options = {"dataset": toy_solves(), "max_episode_steps": limit}
    native = gym.make_vec(REPLAY, 3, autoreset_mode=mode, **options)
    sync = gym.make_vec(REPLAY, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
    ends = 0
    for actions in np.random.default_rng(0).integers(native.single_action_space.n, size=(60, 3)):
        step = native.step(actions)
        assert data_equivalence(step, sync.step(actions))
        assert data_equivalence(native.call("action_masks"), sync.call("action_masks"))
        ends += (step[2] | step[3]).sum()
    assert ends >= 3
    assert native.get_attr("instance") == sync.get_attr("instance")


def test_the_replay_as_an_sb3_vector_env():
    envs = SB3VecEnv(gym.make_vec(REPLAY, 2, dataset=toy_solves(), horizon=0.01))
    envs.reset()
    assert "action_mask" in envs.reset_infos[0]
    _, rewards, dones, infos = envs.step(np.array([1, 1]))
    assert dones.all() and rewards.tolist() == [-1, -1]
    assert infos[0]["primal_integral"] == 1 and "terminal_observation" in infos[0]
