"""The replay of whole solves, on a recording whose integrals can be worked out by hand."""

import pytest
from support import random_dataset
from toy_recording import GOOD, NAMES, toy_instance, toy_recording

from heursched_env import InputError, Schedule, TauDataset
from heursched_env.data.offers import leading
from heursched_env.data.recording import CallRecord, Drive

TOY = toy_recording()
JUMP = [("jump", 1000)]


def integral(start=(), root=(), entries=(), data=TOY):
    return data.replay(leading(NAMES, (start, root, entries)))[0]


def test_the_driver_gets_the_integral_of_its_own_solve():
    by_hand = 0.3 + 1.2 * 50 / 150 + 1.5 * 25 / 125 + 1.5 * 6 / 106 + 0.5 * 1 / 101
    assert TOY.replay(Schedule.control_all()) == pytest.approx([by_hand] * 12)


def test_empty_lists_leave_the_solve_to_the_driver():
    assert integral() == pytest.approx(TOY.replay(Schedule.control_all())[0])
    good = [(GOOD[0], 50)]
    assert 0.3 < integral((), good, good) < 0.7 * integral()  # its first solution is the driver's


def test_after_the_lead_the_solve_goes_on_as_the_drivers_did_from_that_gap():
    # `jump` saves the driver's first 0.3 s without a solution. Its second call gains nothing.
    assert integral(JUMP) < integral() - 0.1


def test_what_pays_on_an_instance_lowers_its_integral_and_what_does_not_raises_it():
    good, bad = ([(name, 50)] for name in GOOD)
    assert integral(JUMP, good, good) < 0.5 * integral(JUMP) < 0.5 * integral(JUMP, bad, bad)
    assert integral(JUMP, bad + good, good) > integral(JUMP, good + bad, good)


def test_a_call_finds_nothing_beyond_its_limit_or_without_what_it_needs():
    assert integral([("jump", 899)]) > integral() > integral([("jump", 900)])
    assert integral([(GOOD[0], 50)]) == pytest.approx(integral())  # there is no incumbent yet


def test_a_trivial_solution_of_scips_is_there_for_the_first_call():
    instance = toy_instance(0)
    first = instance.nodes[0]
    first.incumbent = 1000.0
    first.calls[2] = CallRecord(GOOD[0], "ran", 3, 0, 0.01, [(3, 0.01, 100.0)])
    assert integral([(GOOD[0], 50)], data=TauDataset.from_recording([instance], "trivial")) == pytest.approx(0.009)


def test_a_call_before_the_lp_borrows_nothing_from_after_it():
    instance = toy_instance(0)
    instance.nodes[1].incumbent = None
    instance.nodes[1].calls[-2] = CallRecord("jump", "ran", 900, 0, 0.02, [(900, 0.02, 100.0)])
    data = TauDataset.from_recording([instance], "late")
    assert integral(JUMP, data=data) == pytest.approx(integral(JUMP))


def test_one_recorded_gain_does_not_close_the_gap_by_being_repeated():
    instance = toy_instance(0)
    instance.nodes = instance.nodes[:2]  # at a gap of a third, the good one reaches a fifth
    instance.drives = [Drive(0.02, [(0.3, 0.0, 150.0)])]
    good = [(GOOD[0], 50)]
    replay = TauDataset.from_recording([instance], "once").replay
    assert 0.2 < replay(leading(NAMES, (JUMP, good, good)))[0] < 5 * 0.2


def test_a_start_that_is_worse_than_the_drivers_opening_stays_behind():
    instance = toy_instance(0)
    instance.drives = [Drive(0.1, [(0.3, 0.0, 101.0), (1.0, 0.1, 100.5)])]
    data = TauDataset.from_recording([instance], "opening")
    assert integral(data=data) < 0.35
    assert 5 * 0.2 < integral(JUMP, data=data) < 5 / 3


def test_an_instance_borrows_no_call_from_another():
    good = [(GOOD[0], 50)]
    alone = TauDataset.from_recording([toy_instance(0)], "alone")
    assert integral(JUMP, good, good, alone) == pytest.approx(integral(JUMP, good, good))


def test_a_table_cannot_be_replayed():
    with pytest.raises(InputError, match="not a τ table"):
        random_dataset(0).replay(Schedule())
