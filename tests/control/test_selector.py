"""A selector's file, and its way to the live solver."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyscipopt
import pytest
from support import FIXTURES
from toy_recording import GOOD, NAMES, features_of, toy_instance, toy_recording

from heursched_env import InputError, Schedule, Selector, control
from heursched_env.control import Neighbours
from heursched_env.data.formats.recording_file import write_recording
from heursched_env.data.offers import leading
from heursched_env.data.recording import FEATURES
from heursched_env.evaluation import evaluate
from heursched_env.scip import attach
from heursched_env.scip.memory.original import original_matrix
from heursched_env.scip.problem.features import features_of as features_of_matrix
from heursched_env.scip.problem.models import read_model
from heursched_env.training import Problem

STORED = FIXTURES / "selector-1.npz"


def solved(path, source, **terms):
    model, calls = read_model(path), []
    model.setParam("limits/nodes", 1)
    scheduler = attach(model, source, on_call=calls.append, engines=False, **terms)
    model.optimize()
    return scheduler, calls


def features(path):
    model = read_model(path)
    return features_of_matrix(original_matrix(model))


def test_a_selector_of_format_1_tells_its_two_kinds_apart_with_numpy_alone():
    program = f"""
import sys
from heursched_env import Selector
for features in {[features_of(0), features_of(1)]}:
    schedule = Selector.load(sys.argv[1]).schedule_for(features)
    print(schedule.entries[0].heuristic)
assert not {{"torch", "numba", "pyscipopt", "pyarrow"}} & sys.modules.keys()
"""
    assert tuple(subprocess.check_output([sys.executable, "-c", program, STORED], text=True).split()) == GOOD


def test_both_rules_come_back_from_a_file_and_from_json(tmp_path):
    table = Selector(Neighbours(np.eye(2, len(FEATURES)), (Schedule([("jump", 5)]), Schedule.control_all())))
    for selector in (Selector.load(STORED), table):
        selector.save(tmp_path / "a.npz")
        assert control.load(tmp_path / "a.npz").schedule == selector
        assert Selector.from_dict(json.loads(json.dumps(selector.to_dict()))) == selector
    assert table != Selector.load(STORED)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda document: document.update(format=2), "format"),
        (lambda document: document["features"].pop(), "other features"),
        (lambda document: document["arrays"]["bias"][0].__setitem__(0, float("nan")), "finite"),
        (lambda document: document["arrays"]["hidden"].pop(), "not a usable selector"),
        (lambda document: document["arrays"].pop("root/tau"), "not a usable selector"),
    ],
)
def test_a_damaged_selector_is_refused(change, cause):
    document = Selector.load(STORED).to_dict()
    change(document)
    with pytest.raises(InputError, match=cause):
        Selector.from_dict(document)


def test_a_policy_that_is_code_is_stored_as_its_schedules(tmp_path):
    problem = Problem(toy_recording(), per_instance=True)
    layout = problem.builder().layout

    def policy(observation, mask):
        return int(np.flatnonzero(mask)[-2 if layout.features(observation).instance[0] else 0])

    selector = problem.selector(policy)
    with pytest.raises(InputError, match="code"):
        selector.save(tmp_path / "a.npz")
    problem.storable(selector).save(tmp_path / "a.npz")
    schedules = [selector.schedule_for(features_of(kind)) for kind in (0, 1)]
    assert [Selector.load(tmp_path / "a.npz").schedule_for(features_of(kind)) for kind in (0, 1)] == schedules
    assert schedules[0] != schedules[1]


def test_attach_runs_the_schedule_of_the_models_own_features(mips, tmp_path):
    own = {"gisp": "jump", "setcover": "propagate"}
    schedules = tuple(leading(NAMES, ([(name, 1000)], (), ())) for name in own.values())
    Selector(Neighbours([features(mips[family]) for family in own], schedules)).save(tmp_path / "a.npz")
    for (family, name), schedule in zip(own.items(), schedules, strict=True):
        scheduler, calls = solved(mips[family], tmp_path / "a.npz")
        assert (scheduler.selected, calls[0].heuristic) == (schedule, name)


def test_the_lead_runs_its_lists_in_turn_and_hands_over_when_they_fail(mips):
    lists = ([("propagate", 1)], [("fracdiving", None), ("graph@0.3", 1)], [("rins", 1), ("support@0.1", 1)])
    _, calls = solved(mips["gisp"], leading(NAMES, lists))
    names = [call.heuristic for call in calls]
    assert names[:5] == [name for own in lists for name, _ in own]
    failures = 0
    for place in range(3, len(calls), 2):
        assert names[place : place + 2] == ["rins", "support@0.1"]
        failures = 0 if any(call.gain for call in calls[place : place + 2]) else failures + 1
        if failures == leading(NAMES, lists).policy.lead:
            break
    assert set(names[place + 2 :]) - {"rins", "support@0.1"}


def test_with_three_empty_lists_the_lead_makes_the_calls_of_control_all(mips):
    schedules = (leading(["jump"], ((), (), ())), Schedule.control_all())
    empty, untrained = ([(call.heuristic, call.after) for call in solved(mips["gisp"], item)[1]] for item in schedules)
    assert empty == untrained
    assert str(schedules[0]).startswith("start: control-all")


def test_control_all_opens_a_solve_in_which_the_start_finds_nothing(mips, eager):
    _, calls = solved(mips["fcmnf"], leading(NAMES, ([("jump", 1)], [("fracdiving", None)], ())))
    names = [call.heuristic for call in calls]
    assert (names[:2], calls[0].after) == (["jump", "propagate"], np.inf)
    assert "fracdiving" in names


def test_a_memory_leaves_the_weights_of_the_leads_bandit_as_they_are():
    plain = leading(NAMES, ([("jump", 1000)], (), ()))
    arms = (item.chooser(0)._bandit._arms for item in (plain, plain.with_memory()))
    weights = [{name: arm.weight for name, arm in own.items()} for own in arms]
    assert weights[0].items() < weights[1].items()


def test_the_features_do_not_change_when_rows_and_objective_are_scaled(tmp_path):
    def written(scale):
        model = pyscipopt.Model()
        x = [model.addVar(vtype=kind, ub=1 if kind == "B" else 9, obj=scale * (j + 1)) for j, kind in enumerate("BBIC")]
        model.addCons(scale * x[0] + scale * x[1] == scale)
        model.addCons(x[3] / scale <= 100 / scale * x[0])
        model.addCons(3 * scale * x[1] + 2 * scale * x[2] >= 4 * scale)
        model.writeProblem(str(tmp_path / f"{scale}.mps"), verbose=False)
        return dict(zip(FEATURES, features(tmp_path / f"{scale}.mps"), strict=True))

    plain = written(1)
    assert written(1000) == pytest.approx(plain, abs=1e-5)
    expected = {"binary": 2 / 4, "general": 1 / 4, "equalities": 1 / 3, "big_m_rows": 1 / 3, "violated_rows": 2 / 3}
    assert {name: plain[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_train_writes_a_selector_that_solve_and_evaluate_take(cli, mips, tmp_path, inline_jobs, undrawn):
    write_recording(tmp_path / "toy.parquet", [replace(toy_instance(k), split="train") for k in range(4)])
    assert cli("train", "toy.parquet", "--agent", "nearest", "--per-instance", "--out", "a.npz").status == 0
    result = cli("solve", mips["setcover"], "--schedule", "a.npz", "--time-limit", 0.5, "--json").json
    assert result["scheduled"]["jump"]["calls"] > 0
    (run,) = evaluate([mips["setcover"]], "a.npz", "out", baselines=[], time_limit=0.3)["runs"]
    assert run["primal_integral"] < 0.3
    outcome = cli("train", "gisp-solves", "--agent", "ppo", "--per-instance", "--out", "b.npz")
    assert (outcome.status, "recorded solves" in outcome.err) == (2, True)
