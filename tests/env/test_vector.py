"""Each native vector env behaves as Gymnasium's and Stable-Baselines3's wrappers around single envs do."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv
from support import random_dataset
from toy_recording import toy_recording
from toy_solves import toy_solves

from heursched_env import InputError
from heursched_env.env import NativeVectorEnv
from heursched_env.env.sb3 import SB3VecEnv

FIXED = {"dataset": random_dataset(0), "levels": 4, "alpha": 0.6, "reward": "objective", "split": "all"}
DRAWN = FIXED | {"dataset": [random_dataset(0), random_dataset(1, 3, 70)], "sample": 3, "max_steps": 3, "prune": True}
EACH = {"dataset": toy_recording(), "levels": 2, "reward": "integral", "max_length": 1, "max_episode_steps": 5}
REPLAYED = {"dataset": toy_solves(horizon=0.4), "max_episode_steps": 4}
# Per case: the env, options with which episodes end in both ways, and options for a reset.
CASES = {
    "fixed": ("HeurSched-v0", FIXED | {"max_episode_steps": 3}, {"instances": [0]}),
    "drawn": ("HeurSched-v0", DRAWN, {"dataset": 1}),
    "per instance": ("HeurSched-v1", EACH, {"instances": [1]}),
    "replay": ("HeurSchedReplay-v0", REPLAYED, {"instance": "toy1"}),
}
ASKED = {
    "HeurSched-v0": ["gains", "added_costs", "schedule", "score", "task", "layout"],
    "HeurSched-v1": ["gains", "added_costs", "schedule", "score", "layout"],
    "HeurSchedReplay-v0": ["actions", "horizon", "instance"],
}
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def actions(masks, rng):
    """Mostly legal ones."""
    return (rng.random(masks.shape) + masks * (rng.random((len(masks), 1)) < 0.6)).argmax(axis=1)


def comparable(result):
    info = dict(result[-1])
    if "final_obs" in info:
        info["final_obs"] = list(info["final_obs"])
    return *result[:-1], info


def test_no_vector_env_is_left_out():
    specs = [spec for name, spec in gym.registry.items() if name.startswith("HeurSched")]
    assert {spec.id for spec in specs if spec.vector_entry_point} == {name for name, _, _ in CASES.values()}


@pytest.mark.parametrize(("mode", "kind"), [*((mode, "sync") for mode in AutoresetMode), ("NextStep", "async")])
@pytest.mark.parametrize("case", CASES)
def test_every_autoreset_mode_matches_single_envs(case, mode, kind):
    name, options, _ = CASES[case]
    native = gym.make_vec(name, 3, autoreset_mode=mode, **options)
    pair = [native, gym.make_vec(name, 3, kind, {"autoreset_mode": mode}, **options)]
    assert isinstance(native, NativeVectorEnv)
    assert native.metadata["autoreset_mode"] is AutoresetMode(mode)
    assert type(native).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    np.testing.assert_equal(*(envs.reset(seed=1) for envs in pair))
    rng = np.random.default_rng(0)
    ends = set()
    for _ in range(60):
        np.testing.assert_equal(native.action_masks(), pair[1].call("action_masks"))
        chosen = actions(native.action_masks(), rng)
        ours, theirs = (envs.step(chosen) for envs in pair)
        np.testing.assert_equal(comparable(ours), comparable(theirs))
        _, _, terminated, truncated, _ = ours
        ends |= set(zip(terminated.tolist(), truncated.tolist(), strict=True))
        if mode is AutoresetMode.DISABLED and (terminated | truncated).any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(chosen)
            np.testing.assert_equal(*(envs.reset(options={"reset_mask": terminated | truncated}) for envs in pair))
    pair[1].close()
    assert {(True, False), (False, True)} <= ends


@pytest.mark.parametrize("case", CASES)
def test_calls_and_attributes_reach_each_env(case):
    name, options, _ = CASES[case]
    pair = [gym.make_vec(name, 3, kind, render_mode="ansi", **options) for kind in (None, "sync")]
    for envs in pair:
        envs.step(envs.reset(seed=0)[1]["action_mask"].argmax(axis=1))
        envs.set_attr("label", ["a", "b", "c"])
    for asked in ("action_masks", "action_space", "render_mode", "label", *ASKED[name]):
        np.testing.assert_equal(*(envs.get_attr(asked) for envs in pair))
    assert pair[0].render() == pair[1].render()
    if name == "HeurSched-v0":
        assert pair[0].call("entry", 5) == pair[1].call("entry", 5)
    with pytest.raises(AttributeError):
        pair[0].call("nothing")


@pytest.mark.parametrize("case", CASES)
def test_bad_arguments_and_actions_are_refused(case):
    name, options, _ = CASES[case]
    for bad in ({"num_envs": 0}, {"max_episode_steps": 0}, {"autoreset_mode": "Never"}, {"render_mode": "film"}):
        with pytest.raises(InputError):
            gym.make_vec(name, **options | bad)
    envs = gym.make_vec(name, 2, **options)
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])
    envs.reset()
    for chosen in ([0], [0, -1], [0, envs.single_action_space.n], [0.0, 0.0]):
        with pytest.raises(InputError, match="2 whole numbers"):
            envs.step(chosen)


@pytest.mark.parametrize(("mode", "kind"), [*((mode, "dummy") for mode in AutoresetMode), ("NextStep", "subproc")])
@pytest.mark.parametrize("case", CASES)
def test_the_sb3_adapter_matches_single_envs(case, mode, kind):
    name, options, reset_options = CASES[case]
    ours = SB3VecEnv(gym.make_vec(name, 2, autoreset_mode=mode, **options))
    makers = [lambda: gym.make(name, **options)] * 2
    theirs = DummyVecEnv(makers) if kind == "dummy" else SubprocVecEnv(makers, start_method="fork")
    for envs in (ours, theirs):
        envs.seed(3)
        envs.set_options([{}, reset_options])
    np.testing.assert_equal(ours.reset(), theirs.reset())
    rng = np.random.default_rng(0)
    ends = 0
    for _ in range(40):
        if kind == "dummy":  # the other forgets a reset's info at the next step
            np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        np.testing.assert_equal(get_action_masks(ours), get_action_masks(theirs))
        chosen = actions(get_action_masks(ours), rng)
        observations, rewards, dones, infos = ours.step(chosen)
        expected = theirs.step(chosen)
        has_schedule = [info.pop("schedule", None) is not None for info in infos]
        assert has_schedule == (dones & name.startswith("HeurSched-")).tolist()
        np.testing.assert_equal((observations, dones, infos), (expected[0], expected[2], list(expected[3])))
        np.testing.assert_allclose(rewards, expected[1], rtol=1e-6)
        ends += dones.sum()
    for asked in ASKED[name][:2]:
        ask = "env_method" if callable(ours.get_attr(asked)[0]) else "get_attr"
        np.testing.assert_equal(getattr(ours, ask)(asked), getattr(theirs, ask)(asked))
    theirs.close()
    assert ends > 10


@pytest.mark.parametrize("case", ["fixed", "replay"])
def test_the_sb3_adapter_tiles_pictures(case):
    name, options, _ = CASES[case]
    envs = SB3VecEnv(gym.make_vec(name, 2, render_mode="rgb_array", **options))
    envs.reset()
    assert envs.render().shape == (2 * 448, 800, 3)
