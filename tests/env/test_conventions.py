"""What Gymnasium, Stable-Baselines3 and Minari expect of an env."""

import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from support import random_dataset

from heursched_env import DataWarning, InputError, TauDataset
from heursched_env.env import HeurSchedEnv, HeurSchedVectorEnv, Layout

OPTIONS = {"dataset": random_dataset(0), "levels": 4, "alpha": 0.6, "reward": "objective", "sample": 3}


def native_and_sync(mode=AutoresetMode.NEXT_STEP, **options):
    native = gym.make_vec("HeurSched-v0", 3, autoreset_mode=mode, **OPTIONS, **options)
    sync = gym.make_vec("HeurSched-v0", 3, "sync", {"autoreset_mode": mode}, **OPTIONS, **options)
    return native, sync


def comparable(result):
    info = dict(result[-1])
    if "final_obs" in info:
        info["final_obs"] = list(info["final_obs"])
    return *result[:-1], info


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("options", [{"max_episode_steps": 3}, {"max_episode_steps": 5, "max_steps": 3, "prune": True}])
def test_every_autoreset_mode_matches_the_sync_env_under_a_step_limit(mode, options):
    pair = native_and_sync(mode, **options)
    assert pair[0].metadata["autoreset_mode"] is mode
    assert HeurSchedVectorEnv.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    np.testing.assert_equal(*(envs.reset(seed=1) for envs in pair))
    rng = np.random.default_rng(0)
    ends = set()
    for _ in range(60):
        actions = (rng.random((3, 16)) + pair[0].action_masks() / 3).argmax(axis=1)
        native, sync = (envs.step(actions) for envs in pair)
        np.testing.assert_equal(comparable(native), comparable(sync))
        _, _, terminated, truncated, _ = native
        ends |= set(zip(terminated.tolist(), truncated.tolist(), strict=True))
        if mode is AutoresetMode.DISABLED and (terminated | truncated).any():
            with pytest.raises(gym.error.ResetNeeded):
                pair[0].step(actions)
            np.testing.assert_equal(*(envs.reset(options={"reset_mask": terminated | truncated}) for envs in pair))
    assert {(True, False), (False, True)} <= ends


def test_calls_and_attributes_reach_each_env():
    pair = native_and_sync(render_mode="ansi")
    for envs in pair:
        envs.step(envs.reset(seed=0)[1]["action_mask"].argmax(axis=1))
        envs.set_attr("label", ["a", "b", "c"])
    for name in ("action_masks", "gains", "added_costs", "render"):
        np.testing.assert_equal(*(envs.call(name) for envs in pair))
    for name in ("schedule", "score", "task", "layout", "action_space", "label"):
        assert pair[0].get_attr(name) == pair[1].get_attr(name)
    assert pair[0].call("entry", 5) == pair[1].call("entry", 5)
    with pytest.raises(AttributeError):
        pair[0].call("nothing")


@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_sb3_adapter_gives_reset_infos_and_time_limits_as_dummy_vec_env_does(mode):
    from stable_baselines3.common.vec_env import DummyVecEnv

    from heursched_env.env.sb3 import SB3VecEnv

    ours = SB3VecEnv(native_and_sync(mode, max_episode_steps=2)[0])
    theirs = DummyVecEnv([lambda: gym.make("HeurSched-v0", max_episode_steps=2, **OPTIONS)] * 3)
    for envs in (ours, theirs):
        envs.seed(0)
        envs.set_options([{}, {"instances": [0]}, {}])
        envs.reset()
    for _ in range(20):
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        actions = np.argmax(ours.env_method("gains"), axis=1)
        flags = [[info["TimeLimit.truncated"] for info in envs.step(actions)[3]] for envs in (ours, theirs)]
        assert flags[0] == flags[1]


def test_a_split_is_named_in_a_spec_and_leaving_it_out_warns():
    with warnings.catch_warnings(action="error"):
        spec = EnvSpec.from_json(gym.make("HeurSched-v0", dataset="setcover", split="test").spec.to_json())
        assert gym.make(spec).unwrapped.task == TauDataset.load("setcover", split="test")
        assert HeurSchedEnv("setcover", split="all").task == TauDataset.load("setcover")
        assert HeurSchedEnv(split="validation").task == TauDataset.load("gisp", split="validation")
    with pytest.warns(DataWarning, match="held-out"):
        gym.make_vec("HeurSched-v0", 2, dataset=["setcover"])
    with pytest.raises(InputError, match="did you mean 'train'"):
        HeurSchedEnv(split="trian")


def test_pruning_masks_exactly_the_limits_that_a_lower_one_matches():
    plain, pruned = (HeurSchedEnv(random_dataset(1), levels="all", prune=prune) for prune in (False, True))
    np.testing.assert_equal(plain.reset()[0], pruned.reset()[0])
    dropped = 0
    while plain.action_masks().any():
        gains = plain.gains().reshape(4, -1)
        np.testing.assert_equal(pruned.action_masks(), np.diff(gains, prepend=0).ravel() > 0)
        dropped += plain.action_masks().sum() - pruned.action_masks().sum()
        action = np.flatnonzero(plain.action_masks())[:6].max()
        np.testing.assert_equal(plain.step(action)[:4], pruned.step(action)[:4])
    assert dropped


def test_features_by_name_are_those_of_the_split():
    layout = Layout(3, 2)
    observations = np.arange(2 * layout.size).reshape(2, -1)
    features = layout.features(observations)
    for part, names in zip(layout.split(observations), (Layout.ACTION, Layout.HEURISTIC, Layout.GLOBAL), strict=True):
        np.testing.assert_equal(np.stack([getattr(features, name) for name in names], axis=1), part)


def test_compiled_code_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "program.py").write_text(
        "import numba.core.caching\n"
        "numba.core.caching.CacheImpl._locator_classes = []\n"
        "import heursched_env.env, heursched_agents.schedules.search\n"
        "from heursched_env.compiled import compiled\n"
        "print(compiled(inline='always')(lambda x: x + 1)(2))\n"
    )
    assert subprocess.check_output([sys.executable, tmp_path / "program.py"], text=True) == "3\n"
