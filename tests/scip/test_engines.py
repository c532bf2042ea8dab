"""HiGHS and CP-SAT as heuristics."""

import os
import signal
import threading

import psutil
import pytest
from problems import before_presolve, knapsack, random_mip
from support import wait_for
from test_workers import Meanwhile, held_until_solved, workers

from heursched_env import HeuristicWarning, Policy, Schedule, control, engines, scip
from heursched_env.engines import calling
from heursched_env.instances import generate
from heursched_env.jobs import resident
from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model
from heursched_env.scip.workers import crew, orders

ONCE = Policy(effort=0, patience=0)
WHOLE = Schedule(start=[("highs@0.99", None)], policy=ONCE)
NAMES = list(engines.PACKAGES)

pytestmark = pytest.mark.skipif(not all(map(engines.is_installed, NAMES)), reason="an engine's extra is absent")


@pytest.fixture(scope="module", autouse=True)
def no_engine_stays():
    yield
    resident.dismiss_all()


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    """An instance that no solve here finishes."""
    return generate("gisp", tmp_path_factory.mktemp("hard"), count=1, size=(200, 200))[0]


def running(name):
    return [item.process for item in list(resident._all) if item.module.endswith(name) and item.tasks]


@pytest.mark.parametrize("name", NAMES)
def test_an_engine_solves_every_kind_of_variable_and_row(name):
    def best(caller):
        for _ in range(2):  # with no incumbent, CP-SAT ends at its first solution
            caller.call(f"{name}@0.99", 10**5, fixed_size=True)
        return caller.solver.model.getPrimalbound()

    problems = (random_mip(seed, kinds="BBIIC" if name == "highs" else "BI") for seed in range(6))
    found = [before_presolve(model, best) == pytest.approx(optimum) for model, optimum in problems]
    assert all(found)


@pytest.mark.parametrize("name", NAMES)
def test_it_improves_a_neighbourhood_within_its_work_and_does_so_again(name, hard):
    def calls(caller):
        caller.call("jump", 30)
        return [caller.call(f"{name}@0.3", None, work=0.05) for _ in range(3)]

    first, second = (before_presolve(read_model(hard), calls) for _ in range(2))
    assert first[-1].after < first[0].before
    assert all(0 < call.work < 0.5 and call.seconds > 0 for call in first)
    assert [(call.after, call.work) for call in first] == [(call.after, call.work) for call in second]


@pytest.mark.parametrize("extra", ["indicator", "handler"])
def test_constraints_that_an_engine_cannot_see_still_hold(extra):
    model, optimum = knapsack(extra)
    attach(model, WHOLE)
    model.optimize()
    assert model.getObjVal() == pytest.approx(optimum)


def test_the_time_limit_ends_an_engine_and_keeps_what_it_has_found(hard):
    solve = scip.solve(hard, WHOLE, time_limit=2)
    assert (solve.status, running("highs")) == ("timelimit", [])
    assert solve.scheduled["highs@0.99"].incumbents > 0


@pytest.mark.parametrize(("number", "cause"), [(signal.SIGKILL, "Killed"), (signal.SIGSTOP, "has not ended")])
def test_an_engine_that_crashes_or_hangs_costs_only_its_own_work(number, cause, hard, monkeypatch):
    monkeypatch.setattr(calling, "HANG", 0.3)
    resident.dismiss_all()
    threading.Thread(target=lambda: os.kill(wait_for(lambda: running("highs"))[0].pid, number)).start()
    model = read_model(hard)
    model.setParam("limits/nodes", 0)
    scheduler = attach(model, Schedule(start=[("highs", 10**6), ("jump", 1000)], policy=ONCE))
    with pytest.warns(HeuristicWarning, match=f"dropped the heuristic highs.*{cause}"):
        model.optimize()
    assert scheduler.totals["jump"].incumbents > 0
    assert not running("highs")


def test_a_solve_goes_without_engines_that_are_missing_or_not_wanted(monkeypatch):
    def calls(**terms):
        model, optimum = random_mip(0)
        scheduler = attach(model, WHOLE, **terms)
        model.optimize()
        assert model.getObjVal() == pytest.approx(optimum)
        return scheduler.totals["highs@0.99"].calls

    assert (calls(), calls(engines=False)) == (1, 0)
    monkeypatch.setattr(engines, "is_installed", lambda name: False)
    with pytest.warns(HeuristicWarning, match=r"highs will not run.*heursched\[highs\]"):
        assert calls() == 0


@pytest.mark.filterwarnings("ignore:3 workers need more cores")
def test_a_third_core_runs_highs_all_the_time(hard, monkeypatch):
    monkeypatch.setattr(crew, "SHORT", 0.0)
    sent = {"name": "worker", "schedule": control.default("primal").to_dict()}
    assert [getattr(orders.engine_of(sent, rank), "heuristic", "")[:5] for rank in (1, 2, 3)] == ["", "highs", "cpsat"]
    resident.dismiss_all()
    model = read_model(hard, 0)
    seen = []

    def has_an_engine():
        seen[:] = [bool(psutil.Process(worker.pid).children()) for worker in workers()]
        return any(seen)

    Meanwhile(model, attach(model, workers=3, goal="primal"), has_an_engine, model.interruptSolve)
    model.optimize()
    assert sorted(seen) == [False, True]
    model, optimum = random_mip(0)
    assert held_until_solved(model, 3, goal="primal") == pytest.approx(optimum)


def test_the_command_line_switches_them_off(cli, mips, tmp_path):
    Schedule(start=[("highs", 1)], policy=ONCE).save(tmp_path / "s.json")
    arguments = ("solve", mips["fcmnf"], "--schedule", "s.json", "--json")
    calls = [cli(*arguments, *more).json["scheduled"]["highs"]["calls"] for more in ((), ("--no-engines",))]
    assert calls[0] > calls[1] == 0
