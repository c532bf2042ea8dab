"""Recording the suite, on a small scale."""

import pytest

from heursched_env import Schedule, TauDataset
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.tau import SPLITS
from heursched_env.experiment import bundled as suite
from heursched_env.experiment import record_suite
from heursched_env.jobs import Executor

SMALL = suite.Terms(horizon=0.3, most_instances=1)
NAME = "suite2-gisp"


@pytest.mark.filterwarnings("ignore:.*degenerate")
def test_a_family_is_recorded_for_both_envs_and_the_same_call_resumes(tmp_path, monkeypatch):
    monkeypatch.setitem(suite.GENERATED, "gisp", (100, 105))
    monkeypatch.setattr(suite, "HEURISTICS", ("jump", "complete", "pscostdiving", "support@0.1", "highs@0.3"))
    terms = {"families": [NAME], "terms": SMALL, "executor": Executor(2)}
    solves = record_suite(tmp_path, **terms)[NAME]
    assert load_solves(tmp_path / "solves" / f"{NAME}.parquet") == solves
    data = TauDataset.load(tmp_path / "nodes" / f"{NAME}.parquet")
    assert data.splits == {item.name: item.split for item in solves.instances}
    assert sorted(data.splits.values()) == sorted(SPLITS)
    assert set(data.lists) == {0, 1, 2}
    assert all(0 < integral < 0.3 for integral in data.replay(Schedule.control_all()))
    assert solves.masked == ("complete",)  # there is no continuous variable

    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*/*/*.parquet")}
    assert record_suite(tmp_path, **terms) == {NAME: solves}
    assert stamps == {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*/*/*.parquet")}


def test_a_real_family_needs_its_instances(cli, tmp_path):
    outcome = cli("collect", "--preset", "suite", "--out", "out")
    assert (outcome.status, "datasets/vary_bounds/series_1" in outcome.err) == (2, True)
    assert not (tmp_path / "out").exists()
