"""What every registered env promises to Gymnasium, Stable-Baselines3 and collectors such as Minari."""

import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as check_with_sb3
from stable_baselines3.common.env_util import make_vec_env
from support import random_dataset
from toy_recording import toy_recording
from toy_solves import toy_solves

from heursched_env import InputError

IDS = sorted(name for name in gym.registry if name.startswith("HeurSched"))
LIVE = "HeurSchedLive-v0"
# The envs that need no solver, on data with which an episode takes a few steps.
SMALL = {
    "HeurSched-v0": {"dataset": [random_dataset(0), random_dataset(1, 3, 70)], "sample": 2, "max_steps": 6},
    "HeurSched-v1": {"dataset": toy_recording(), "max_steps": 6},
    "HeurSchedReplay-v0": {"dataset": toy_solves(horizon=0.25)},
}


@pytest.fixture(scope="module", params=IDS)
def env(request, mips):
    """Each env with its bundled data, as a user first makes it."""
    options = {"instances": [str(mips["gisp"])], "time_limit": 0.3} if request.param == LIVE else {}
    with gym.make(request.param, render_mode="ansi", **options) as made:
        yield made


def small(env):
    return SMALL.get(env.spec.id, {key: value for key, value in env.spec.kwargs.items() if key != "render_mode"})


def test_no_env_is_left_out():
    assert sorted([*SMALL, LIVE]) == IDS


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_checkers_pass(env):
    check_env(env.unwrapped, skip_render_check=True, skip_close_check=True)
    check_with_sb3(env.unwrapped)
    if env.spec.id in SMALL:
        check_env(gym.make(env.spec.id, **small(env)).unwrapped)


def test_an_episode_ends_and_every_step_has_the_same_form(env):
    def form(info):
        return {key: (type(value), np.shape(value)) for key, value in info.items()}

    observation, first = env.reset(seed=3)
    info = first
    text = env.render()
    env.action_space.seed(3)
    for _ in range(2000):
        assert observation in env.observation_space
        np.testing.assert_array_equal(info["action_mask"], env.unwrapped.action_masks())
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample(info["action_mask"]))
        assert np.isfinite(reward)
        assert form(info) == form(first)
        if terminated or truncated:
            assert env.render() != text
            return
    raise AssertionError("the episode does not end")


def test_an_action_outside_the_space_is_refused(env):
    env.reset(seed=0)
    with pytest.raises(InputError):
        env.step(env.action_space.n)


@pytest.mark.filterwarnings("error::UserWarning")
def test_make_vec_env_gets_pictures(env):
    envs = make_vec_env(env.spec.id, seed=0, env_kwargs=small(env))
    try:
        envs.reset()
        before = envs.render()
        envs.step(envs.env_method("action_masks")[0].argmax(keepdims=True))
        after = envs.render()
    finally:
        envs.close()
    assert before.shape == after.shape == (448, 800, 3)
    assert (before != after).any()


def test_without_a_mode_nothing_is_rendered_and_an_unknown_mode_is_refused(env):
    kind = type(env.unwrapped)
    assert kind(**small(env)).render() is None
    with pytest.raises(InputError, match="did you mean 'ansi'"):
        kind(render_mode="ansii", **small(env))


def test_the_spec_is_json_and_makes_the_same_env(env):
    with gym.make(EnvSpec.from_json(env.spec.to_json())) as again:
        assert again.observation_space == env.observation_space
        with pytest.raises(gym.error.ResetNeeded):
            again.unwrapped.step(0)


def test_the_docstring_states_spaces_rewards_and_end(env):
    for heading in ("Action Space", "Observation Space", "Rewards", "Episode End"):
        assert f"## {heading}" in type(env.unwrapped).__doc__


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize(("kind", "options"), [(PPO, {"n_steps": 64, "n_epochs": 1}), (DQN, {"buffer_size": 200})])
def test_learners_without_masks_finish_episodes(name, kind, options):
    model = kind("MlpPolicy", gym.make(name, **SMALL[name]), seed=0, **options).learn(128)
    assert len(model.ep_info_buffer) >= 128 // 6
    assert all(np.isfinite(info["r"]) for info in model.ep_info_buffer)


def test_a_pickled_env_goes_on_alike_in_a_process_with_neither_scip_nor_torch():
    envs = [gym.make(name, **options) for name, options in SMALL.items()]
    for env in envs:
        env.step(env.reset(seed=1)[1]["action_mask"].argmax())
    program = """
import pickle, sys, gymnasium, heursched_env.cli, heursched_env.env.controllers.live
heursched_env.cli.app.app(["--help"], standalone_mode=False)
for name in sys.argv[1:]:
    gymnasium.make(name, split="test").reset()
print([(env.step(1)[0].tolist(), env.reset()[0].tolist()) for env in pickle.load(sys.stdin.buffer)])
assert not {"torch", "pyscipopt", "heursched_agents"} & sys.modules.keys()
"""
    output = subprocess.check_output([sys.executable, "-c", program, *SMALL], input=pickle.dumps(envs))
    assert output.decode().splitlines()[-1] == str([(env.step(1)[0].tolist(), env.reset()[0].tolist()) for env in envs])
