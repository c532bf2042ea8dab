import json
import math

import numpy as np
import pytest
from support import FIXTURES
from toy_solves import ACTIONS, index_of

from heursched_env import Controller, InputError, Schedule, control
from heursched_env.choosing.lead import work_unit
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES, Call, Phase, PolicyStrategy, Request, Setting, View
from heursched_env.control.controllers.controller import Network
from heursched_env.instances import generate
from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model


def never_waiting():
    bias = np.where(np.arange(len(ACTIONS)) == 0, -100.0, 0.0)
    network = Network.linear(bias, np.zeros((len(SOLVE_FEATURES), len(ACTIONS))), np.ones(len(ACTION_FEATURES)))
    return Controller(network, ACTIONS, 2.0, {"agent": "test"})


@pytest.mark.parametrize("controller", [never_waiting(), Controller(Schedule.control_all(), ACTIONS, 1.0)], ids=str)
def test_a_controller_survives_its_file_a_setting_and_a_winner(controller, tmp_path):
    controller.save(tmp_path / "controller.anything")
    assert Controller.load(tmp_path / "controller.anything") == controller
    assert control.load(tmp_path / "controller.anything").schedule == controller
    control.save_winner(tmp_path, Setting("best", schedule=controller))
    assert control.load(tmp_path).schedule == controller
    assert controller != Controller(Schedule.control(), ACTIONS, 1.0)


def test_format_1_opens():
    assert Controller.load(FIXTURES / "controller-1.npz") == never_waiting()


def rewrite(path, header=(), **arrays):
    with np.load(path) as stored:
        changed = json.loads(stored["header"].item()) | dict(header)
        contents = dict(stored) | {"header": json.dumps(changed)} | arrays
    np.savez(path, **contents)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:500]), "damaged"),
        (lambda path: path.write_text("{}"), "not a controller"),
        (lambda path: path.unlink(), "No such file"),
        (lambda path: np.savez(path, weights=np.zeros(3)), "not a controller"),
        (lambda path: rewrite(path, bias=np.array([print], object)), "allow_pickle"),
        (lambda path: rewrite(path, bias=np.full(len(ACTIONS), np.nan)), "finite"),
        (lambda path: rewrite(path, output=np.zeros(3)), "shape"),
        (lambda path: rewrite(path, {"format": 3}), "newer"),
        (lambda path: rewrite(path, {"features": ["elapsed"]}), "other features"),
        (lambda path: rewrite(path, {"actions": ACTIONS[:3]}), "not 3"),
        (lambda path: rewrite(path, {"horizon": "long"}), "not a usable"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, damage, cause):
    path = tmp_path / "mine.npz"
    never_waiting().save(path)
    damage(path)
    with pytest.raises(InputError, match=rf"mine\.npz.*{cause}"):
        Controller.load(path)


def drive(chooser, total, gain):
    """Run a chooser on a made-up solve in which each call gains this share. Returns SCIP's work and the last call."""
    scip = spent = 0.0
    incumbent = 100.0
    while scip + spent < total:
        decision = chooser.choose(View(Phase.TREE, incumbent, 0.0, scip, 0, 0.0, 5, 1000, lambda name: True))
        if isinstance(decision, Request):
            last = decision
            spent += decision.work
            after = incumbent * (1 - gain)
            chooser.observe(Call(last.heuristic, 1, 0, 0, ran=True, work=last.work, before=incumbent, after=after))
            incumbent = after
        else:
            scip += decision.work
    return scip / (scip + spent), last


@pytest.mark.parametrize(("gain", "least"), [(0.0, 0.8), (1e-9, 0.8), (0.01, 0.2)])
def test_scip_is_never_starved_and_calls_grow_with_a_long_solve(gain, least):
    share, last = drive(never_waiting().chooser(0), 3600, gain)
    assert least < share < 1
    assert last.work > 500 * work_unit(1000)


def test_cheap_failures_are_rationed():
    chooser = never_waiting().chooser(0)
    scip = 0.0
    calls = 0
    incumbent = 100.0
    while scip < 5 and calls < 1000:
        decision = chooser.choose(View(Phase.TREE, incumbent, 0.0, scip, 0, 0.0, 5, 1000, lambda name: True))
        if isinstance(decision, Request):
            calls += 1
            after = incumbent * (0.99 if calls % 10 == 0 else 1)
            chooser.observe(Call(decision.heuristic, 1, 0, 0, ran=True, work=0.001, before=incumbent, after=after))
            incumbent = after
        else:
            scip += decision.work
    assert 100 < calls < 200


def test_a_policy_without_a_horizon_has_full_control():
    strategy = PolicyStrategy(lambda observation, mask: index_of("jump"), ACTIONS, horizon=None)
    assert drive(strategy.chooser(0), 20, 0.0)[0] == 0


def test_a_call_that_cannot_run_is_not_repeated_for_ever():
    chooser = PolicyStrategy(lambda observation, mask: 1, ACTIONS, horizon=None).chooser(0)
    view = View(Phase.ROOT, math.inf, 0.0, 0.0, 0, 0.0, 5, 1000, lambda name: True)
    chooser.observe(Call(chooser.choose(view).heuristic, None, 0, 0, ran=False))
    assert not isinstance(chooser.choose(view), Request)
    assert isinstance(chooser.choose(view), Request)


def test_a_seeded_live_solve_repeats_and_reaches_the_optimum(tmp_path):
    instance = generate("gisp", tmp_path, count=1, size=(32, 32), seed=1)[0]
    never_waiting().save(tmp_path / "controller.npz")
    plain = read_model(instance)
    plain.optimize()
    runs = []
    for seed in (1, 1, 2):
        calls = []
        model = read_model(instance, seed)
        attach(model, tmp_path / "controller.npz", on_call=calls.append)
        model.optimize()
        assert model.getStatus() == "optimal" and model.getObjVal() == pytest.approx(plain.getObjVal())
        runs.append([(call.heuristic, call.after) for call in calls])
    assert runs[0] == runs[1] != runs[2]


def test_a_bad_action_stops_the_solve_with_its_cause(mips):
    model = read_model(mips["gisp"])
    attach(model, PolicyStrategy(lambda observation, mask: 0.5, ACTIONS))
    with pytest.raises(InputError, match="whole number"):
        model.optimize()


def test_a_live_solve_masks_what_the_replay_has_masked(mips):
    """This controller would call anything, and its replay has admitted only a diver."""
    model, calls = read_model(mips["gisp"]), []
    model.setParam("limits/nodes", 1)
    attach(model, FIXTURES / "controller-2.npz", on_call=calls.append)
    model.optimize()
    assert {call.heuristic for call in calls} == {"fracdiving"}
