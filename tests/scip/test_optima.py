"""No heuristic changes an optimum or a status, and each solution holds in the original problem."""

import csv
from dataclasses import replace

import pytest
from problems import knapsack, random_mip, silent_model
from support import SHARED, needs_shared

from heursched_env import Policy, Schedule, control, heuristics
from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model

OWN = [("jump", 3000), *((name, 10) for name in heuristics.select("fixing,neighbourhood"))]
EVERYTHING = Schedule([*OWN, *((name, 10) for name in heuristics.PAPER)], policy=Policy(patience=0, effort=0.02))
SCHEDULES = {"everything": EVERYTHING, "control-all": Schedule.control_all()}
OPTIMA = list(csv.reader((SHARED / "mip" / "optima.csv").read_text().splitlines()))[1:] if SHARED.is_dir() else []
# On some problems nearly all of SCIP's time goes into cuts and strong branching, during which no heuristic runs.
BRISK = {"separating/maxroundsroot": 3, "separating/maxrounds": 0, "branching/pscost/priority": 10**8}
SLOW_OTHERWISE = ("blend2.mps", "dcmulti.mps", "misc03.mps")


def solve_to(optimum, model, schedule=None):
    """Returns the heuristics that found an incumbent. SCIP's own heuristics store solutions that miss its check."""
    calls = []
    attach(model, schedule, on_call=calls.append)
    model.optimize()
    assert (model.getStatus(), model.getObjVal()) == ("optimal", pytest.approx(optimum, rel=1e-5, abs=1e-5))
    ours = {round(value, 9) for call in calls if call.heuristic not in heuristics.PAPER for *_, value in call.trail}
    stored = [item for item in model.getSols() if round(model.getSolObjVal(item), 9) in ours]
    assert all(model.checkSol(solution, original=True) for solution in [model.getBestSol(), *stored])
    return {call.heuristic.split("@")[0] for call in calls if call.incumbents}


@pytest.mark.parametrize("name", SCHEDULES)
def test_random_mips_of_every_kind_of_variable_and_row(name):
    finders = set()
    for seed in range(8):
        model, optimum = random_mip(seed)
        model.setParams(BRISK)
        finders |= solve_to(optimum, model, SCHEDULES[name])
    assert "jump" in finders
    assert finders & {"support", "cluster", "graph", "rows", "random"}


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("name", SCHEDULES)
@pytest.mark.parametrize("extra", ["indicator", "sos", "nonlinear", "handler"])
def test_constraints_that_the_matrix_lacks(extra, name):
    model, optimum = knapsack(extra)
    finders = solve_to(optimum, model, SCHEDULES[name])
    assert finders or extra == "handler"  # a sub-MIP cannot know a user's own handler


@pytest.mark.parametrize("schedule", [Schedule.control_all(), Schedule([("jump", 1000)])], ids=["bandit", "passes"])
@pytest.mark.parametrize("case", ["infeasible", "unbounded", "empty", "no rows", "continuous"])
def test_the_status_of_odd_problems_is_that_of_default_scip(case, schedule, gates):
    def outcome(attached):
        model = silent_model(**{"limits/time": 20})
        if case != "empty":
            kind = "C" if case == "continuous" else "I"
            x, y = (model.addVar(vtype=kind, ub=None if case == "unbounded" else 9, obj=-1) for _ in range(2))
            if case != "no rows":
                model.addCons(2 * x - 2 * y == 1 if case == "infeasible" else x - y <= 1)
        if attached:
            attach(model, schedule)
        model.optimize()
        return model.getStatus(), model.getDualbound()

    expected = outcome(False)
    assert outcome(True) == expected
    gates(False)
    assert outcome(True) == expected


@pytest.mark.parametrize("goal", ["balanced", "proof"])
def test_a_sparing_goal_as_users_get_it_only_dives_in_a_short_solve(goal, gates):
    def finders():
        model, optimum = random_mip(0)
        return solve_to(optimum, model, control.default(goal))

    assert finders() <= set(heuristics.DIVING)
    gates(False)
    assert finders() - set(heuristics.DIVING)


@pytest.mark.parametrize("goal", control.GOALS)
def test_a_goal_as_users_get_it_finds_solutions_that_hold_once_a_solve_passes_the_gates(goal, mips):
    model = read_model(mips["gisp"])
    model.setParam("limits/nodes", 1)
    calls = []
    attach(model, goal=goal, on_call=calls.append)
    model.optimize()
    assert any(call.incumbents for call in calls)
    assert model.checkSol(model.getBestSol(), original=True)


@needs_shared
@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize(("name", "optimum"), [row[:2] for row in OPTIMA])
def test_every_heuristic_and_then_the_default_on_scips_test_set(name, optimum):
    model = read_model(SHARED / "mip" / name)
    model.setParams(BRISK if name in SLOW_OTHERWISE else {})
    schedule = replace(control.default(), root=EVERYTHING.entries)
    if optimum == "infeasible":
        attach(model, schedule)
        model.optimize()
        assert model.getStatus() == "infeasible"
    else:
        solve_to(float(optimum), model, schedule)
