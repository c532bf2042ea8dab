"""Recording the suite, on a small scale."""

import pytest

from heursched_env import InputError, TauDataset
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.tau import SPLITS
from heursched_env.experiment import bundled as suite
from heursched_env.experiment import record_suite
from heursched_env.jobs import Executor

SMALL = suite.Terms(horizon=0.3, least_calls=2, top_ups=1, reference_time=0.3, most_instances=1)


@pytest.mark.filterwarnings("ignore:.*degenerate")
def test_a_family_is_recorded_for_both_envs_and_the_same_call_resumes(tmp_path, monkeypatch):
    monkeypatch.setitem(suite.GENERATED, "gisp", (70, 75))
    terms = {"families": ["suite-gisp"], "terms": SMALL, "executor": Executor(2)}
    solves = record_suite(tmp_path, **terms)["suite-gisp"]
    assert load_solves(tmp_path / "solves" / "suite-gisp.parquet") == solves
    data = TauDataset.load(tmp_path / "nodes" / "suite-gisp.parquet")
    assert data.splits == {item.name: item.split for item in solves.instances}
    assert sorted(data.splits.values()) == sorted(SPLITS)
    assert all(item.reference < 0 and item.sweep > 0 for item in solves.instances)  # GISP maximises
    for split in SPLITS:
        calls = suite.call_counts(solves.split(split))
        assert min(calls[action.heuristic] for action in solves.actions[1:] if action[0] not in solves.masked) >= 2
    assert solves.dense
    assert {step.phase for item in solves.instances for step in item.passes[-1]} == {0}
    assert "complete" in solves.masked  # there is no continuous variable
    assert "jump" not in solves.masked

    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*/*/*.parquet")}
    assert record_suite(tmp_path, **terms) == {"suite-gisp": solves}
    assert stamps == {path: path.stat().st_mtime_ns for path in tmp_path.glob("jobs/*/*/*.parquet")}


def test_a_real_family_needs_its_instances_and_their_values(cli, tmp_path):
    outcome = cli("collect", "--preset", "suite", "--out", "out")
    assert (outcome.status, "datasets/vary_bounds/series_1" in outcome.err) == (2, True)
    for number in (1, 11, 15):
        (tmp_path / f"rhs_s1_i{number:02d}.lp").write_text(f"Minimize\n {number} x\nEnd\n")
    with pytest.raises(InputError, match=r"rhs_s1_i01\.lp: has no best known value"):
        record_suite(tmp_path / "out", [tmp_path], families=["suite-rhs-1"], terms=SMALL)
    assert not (tmp_path / "out").exists()
