"""What only `HeurSched-v0` offers: splits of τ-datasets, pruned masks and named features."""

import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import random_dataset

from heursched_env import DataWarning, InputError, TauDataset
from heursched_env.env import HeurSchedEnv, Layout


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
