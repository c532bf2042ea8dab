import json
from dataclasses import replace

import pyarrow.parquet as pq
import pytest
from support import FIXTURES, INF

from heursched_env import DataWarning, InputError, Policy, Schedule, TauDataset
from heursched_env.data import read_recording
from heursched_env.data import trail_replay as replay
from heursched_env.data.formats.recording_file import METADATA_KEY, Journal, write_recording
from heursched_env.data.recording import CallRecord, InstanceRecord, NodeRecord

NAMES = ["coefdiving", "fracdiving"]


def instance(sign=1):
    """Minimising: the incumbent is 125; coef finds 200 and then 110, frac finds 100."""
    calls = [
        CallRecord(NAMES[0], "ran", 10, 50, 1.0, [(2, 0.2, sign * 200.0), (10, 1.0, sign * 110.0)]),
        CallRecord(NAMES[1], "ran", 6, 70, 3.0, [(6, 3.0, sign * 100.0)]),
    ]
    node, sense = NodeRecord(0, 1, 0, 0.5, sign * 125.0, sign * 50.0, 9, calls), "minimize" if sign > 0 else "maximize"
    settings = {"heuristics": NAMES}
    return InstanceRecord("a.lp", "00", sense, "10.0.2", settings, "optimal", "", sign * 100.0, 1.0, 5.0, "", [node])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("rule", "tolerance", "tau"),
    [("feasible", 0, [2, 6]), ("improving", 0, [10, 6]), ("near-best", 0.02, [INF, 6]), ("near-best", 0.1, [10, 6])],
)
def test_success_rules(sign, rule, tolerance, tau):
    data = TauDataset.from_recording([instance(sign)], "test", rule, tolerance)
    assert data.tau[:, 0].tolist() == tau
    assert data.costs.tolist() == [0.1, 0.5]


def test_the_replayed_integral_is_as_on_paper():
    data, floor, horizon = TauDataset.from_recording([instance()], "test"), replay.GAP_FLOOR, replay.HORIZON
    start, after_coef = 0.2 + floor, 10 / 110 + floor  # time is in mean calls, of 2 s
    both = Schedule([(NAMES[0], None), (NAMES[1], None)])
    idle = start * horizon
    assert data.integral(Schedule()) == pytest.approx(1)
    assert data.integral(both) == pytest.approx((start * 0.5 + after_coef * 1.5 + floor * horizon) / idle)
    assert data.integral(Schedule([(NAMES[0], 5)])) == pytest.approx(start * (0.25 + horizon) / idle)
    stopping = replace(both, policy=Policy(stop="incumbent"))
    assert data.integral(stopping) == pytest.approx((start * 0.5 + after_coef * horizon) / idle)
    assert data.integral(Schedule(root=both)) == data.integral(both)


def test_lns_pays_for_its_set_up():
    calls = [CallRecord("rins", "ran", nodes, 0, 2 + 0.1 * nodes, [(1, 2.0, 1.0)]) for nodes in (1, 11)]
    nodes = [replace(instance().nodes[0], index=k, calls=[call]) for k, call in enumerate(calls)]
    data = TauDataset.from_recording([replace(instance(), settings={"heuristics": ["rins"]}, nodes=nodes)], "test")
    assert (data.setups[0], data.costs[0]) == pytest.approx((2, 0.1))


def test_a_crashed_call_is_not_a_failure_to_find():
    broken = instance()
    broken.nodes.append(
        replace(broken.nodes[0], index=1, calls=[broken.nodes[0].calls[0], CallRecord(NAMES[1], "crashed")])
    )
    with pytest.warns(DataWarning, match="left out 1 nodes"):
        assert TauDataset.from_recording([broken], "test").n_nodes == 1


def test_format_1_opens_whole():
    assert read_recording(FIXTURES / "recording-1.parquet") == [instance()]
    node = instance().nodes[0]
    assert [call.iterations for call in Journal(FIXTURES / "journal-1.jsonl").finished(node).calls] == [10, 6]


def test_a_degenerate_recording_warns():
    with pytest.warns(DataWarning, match="degenerate"):
        TauDataset.load(FIXTURES / "recording-1.parquet")


def test_a_truncated_or_newer_recording_is_refused(tmp_path):
    write_recording(path := tmp_path / "r.parquet", [instance()])
    whole, table = path.read_bytes(), pq.read_table(path)
    path.write_bytes(whole[:-20])
    with pytest.raises(InputError, match=r"r\.parquet.*cut short"):
        TauDataset.load(tmp_path)
    pq.write_table(table.replace_schema_metadata({METADATA_KEY: json.dumps({"format": 5})}), path)
    with pytest.raises(InputError, match=r"r\.parquet.*newer"):
        TauDataset.load(path)
