"""What the bundled suite promises."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from heursched_env import SUITE, InputError, TauDataset
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import FIRST_SUITE, FOLDER, GENERATED, MIPLIB
from heursched_env.data.tau import SPLITS
from heursched_env.experiment.bundled import ALL_SERIES, HEURISTICS
from heursched_env.training.suite.documents import shipped_results
from heursched_env.training.suite.tracks import TRACKS


def test_the_suite_has_every_family_that_can_be_recorded():
    assert sorted(SUITE) == sorted(f"suite2-{name}" for name in (*GENERATED, *ALL_SERIES, "miplib"))


@pytest.mark.parametrize("name", SUITE)
def test_a_family_has_its_splits_and_nodes_in_each_list(name):
    solves = load_solves(name)
    data = TauDataset.load(name)
    assert solves.credit
    assert solves.complete
    assert {action.heuristic for action in solves.actions[1:]} == set(data.heuristics) == set(HEURISTICS)
    for split, count in zip(SPLITS, (100, 25, 38) if name == MIPLIB else (16, 4, 16), strict=True):
        part = data.split(split)
        assert set(part.instances) <= {item.name for item in solves.split(split).instances}
        assert len(part.instances) >= count
        assert np.bincount(part.lists).min() >= 0.75 * count
    assert data.n_nodes >= 5 * len(data.instances)
    assert data.features().any(axis=1).all()
    assert len({item.sha256 for item in solves.instances}) == len(solves.instances)


@pytest.mark.parametrize("name", FIRST_SUITE[::4])
def test_a_family_of_the_first_suite_still_serves_both_tracks(name):
    assert len(load_solves(name).instances) == len(TauDataset.load(name).instances) == 36


def test_a_name_serves_both_envs_and_loads_no_solver():
    script = f"""
import sys, gymnasium, heursched_env
for env in ("HeurSched-v0", "HeurSched-v1", "HeurSchedReplay-v0"):
    made = gymnasium.make(env, dataset={SUITE[0]!r}, split="test")
    _, info = made.reset(seed=0)
    made.step(info["action_mask"].argmax())
assert "pyscipopt" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script]).returncode == 0


def test_a_masked_action_is_never_offered():
    name = next(name for name in SUITE if load_solves(name).masked)
    envs = gymnasium.make_vec("HeurSchedReplay-v0", 32, dataset=name)
    hidden = set(load_solves(name).masked)
    masked = np.array([action.heuristic in hidden for action in envs.unwrapped.actions])
    rng = np.random.default_rng(0)
    mask = envs.reset(seed=0)[1]["action_mask"]
    offered = mask.any(axis=0)
    for _ in range(100):
        mask = envs.step((rng.random(mask.shape) + mask).argmax(axis=1))[4]["action_mask"]
        offered |= mask.any(axis=0)
    assert not offered[masked].any()
    assert offered[~masked].sum() >= 15


@pytest.mark.parametrize("track", TRACKS)
def test_the_baselines_scores_cover_the_suite(track):
    shipped = shipped_results(track, SUITE)
    assert {"greedy", "random", "control-all"} <= set(shipped)
    for name in SUITE:
        assert len({np.shape(own.costs["test"][name])[1] for own in shipped.values()}) == 1


def test_the_suite_leaves_the_wheel_small():
    assert sum(path.stat().st_size for path in FOLDER.rglob("*") if path.is_file()) < 20e6


def test_a_slip_in_a_name_lists_the_suite():
    with pytest.raises(InputError, match=SUITE[0]):
        TauDataset.load("suite2-gsip")
