"""Stored files that the tests of no single area open."""

from support import FIXTURES
from toy_recording import features_of, toy_instance

from heursched_env import Controller
from heursched_env.data import read_recording
from heursched_env.data.formats.recording_file import Journal
from heursched_env.data.formats.snapshot import read_snapshot
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.recording import CallRecord, NodeRecord
from heursched_env.results import read_result
from heursched_env.scip.reference import check
from heursched_env.training.controllers.benchmark import ControllerBenchmark, Standing

BEFORE_PRESOLVE = NodeRecord(0, 0, 0, 0.0, None, None, 0, phase=0)


def test_a_recording_of_format_2_opens_with_phase_work_and_errors():
    (instance,) = read_recording(FIXTURES / "recording-2.parquet")
    assert [node.phase for node in instance.nodes] == [0, 2]
    assert instance.nodes[0].lp_bound is None
    assert instance.nodes[0].calls == [CallRecord("jump", "ran", 900, 0, 0.5, [(40, 0.25, 130.0)], work=0.375)]
    assert instance.first_lp.calls[1].failed
    assert instance.errors == {"mine": "ValueError: no luck"}


def test_a_journal_of_format_2_opens_with_phase_and_work():
    node = Journal(FIXTURES / "journal-2.jsonl").finished(BEFORE_PRESOLVE)
    assert node.phase == 0
    assert [(call.heuristic, call.work) for call in node.calls] == [("jump", 0.375)]


def test_a_recording_and_a_journal_of_format_4_open_with_features_drives_and_solves():
    (instance,) = read_recording(FIXTURES / "recording-4.parquet")
    assert (instance.features, instance.drives) == (features_of(0), toy_instance(0).drives)
    assert [node.solve for node in instance.nodes] == [0, 1]
    assert Journal(FIXTURES / "journal-4.jsonl").finished(BEFORE_PRESOLVE).calls[0].iterations == 900


def test_a_snapshot_of_format_2_opens_with_its_courses():
    course = read_snapshot(FIXTURES / "snapshot-2.npz").courses["toy0"]
    assert (course.features, course.horizon, len(course.driven)) == (features_of(0), 5.0, 4)


def test_solves_of_format_3_and_a_controller_of_format_2_open_with_what_they_add():
    assert load_solves(FIXTURES / "solves-3.parquet").complete
    actions = Controller.load(FIXTURES / "controller-2.npz").actions
    assert [
        action.heuristic for action, is_allowed in zip(actions, actions.allowed[2, 1], strict=True) if is_allowed
    ] == [
        "wait",
        "fracdiving",
    ]


def test_a_stored_reference_solution_of_format_1_still_checks(tmp_path):
    (tmp_path / "a.lp").write_text("Maximize\n 3 x + 2 y\nSubject To\n x + y <= 1\nBinaries\n x y\nEnd\n")
    stored = read_result(FIXTURES / "reference-1.json")
    assert check(tmp_path / "a.lp", stored["values"]) == stored["objective"] == 3


def test_a_benchmark_of_controllers_of_format_2_has_todays_fields():
    stored = read_result(FIXTURES / "controllers-2" / "controllers.json")
    assert stored.keys() == ControllerBenchmark.__required_keys__
    assert stored["standings"][0].keys() == Standing.__required_keys__
