"""What only `HeurSched-v0` offers: splits of τ-datasets, pruned masks and named features."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import random_dataset

from heursched_env import InputError, TauDataset
from heursched_env.env import HeurSchedEnv, Layout
from heursched_env.training import Problem


def test_a_split_is_named_in_a_spec():
    spec = EnvSpec.from_json(gym.make("HeurSched-v0", dataset="setcover", split="test").spec.to_json())
    assert gym.make(spec).unwrapped.task == TauDataset.load("setcover", split="test")
    assert HeurSchedEnv(split="validation").task == TauDataset.load("gisp", split="validation")
    with pytest.raises(InputError, match="did you mean 'train'"):
        HeurSchedEnv(split="trian")


def played_nodes(data, **split):
    """The one table that the single env, the vector env and a problem's env all play."""
    envs = gym.make_vec("HeurSched-v0", 2, dataset=[data], **split)
    (task,) = {HeurSchedEnv(data, **split).task, envs.task(1), Problem(data, **split).env().task}
    return task


def test_without_a_split_only_the_train_instances_are_played(tmp_path):
    unlabelled = random_dataset(0)
    assert played_nodes(unlabelled).instances == ("i0", "i3", "i4")
    unlabelled.save(tmp_path / "t.csv")
    assert HeurSchedEnv(tmp_path / "t.csv").task.instances == ("i0", "i3", "i4")
    whole = TauDataset.load("setcover")
    train = tuple(name for name, split in whole.splits.items() if split == "train")
    assert played_nodes(whole).instances == HeurSchedEnv("setcover").task.instances == train
    assert Problem(unlabelled).env(dataset="setcover").task.instances == train
    for data in (unlabelled, whole):
        assert played_nodes(data, split="all") == data


@pytest.mark.parametrize("split", ["train", "test"])
def test_data_that_is_one_split_is_played_whole(split):
    part = random_dataset(0, instances=20).split(split)
    assert played_nodes(part) == part


def test_data_with_too_few_instances_is_played_whole_and_so_has_no_test_env():
    data = random_dataset(0, instances=2)
    assert played_nodes(data) == data
    with pytest.raises(InputError, match="too few instances"):
        HeurSchedEnv(data, split="test")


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
