"""What the user has set beats what `attach` would do, and whatever keeps a named heuristic from running is said."""

import pyscipopt
import pytest
from problems import hard_knapsack

from heursched_env import InputError, Policy, Schedule
from heursched_env.errors import HeuristicWarning
from heursched_env.scip import attach
from heursched_env.scip.bindings import capi
from heursched_env.scip.heuristics.submip import SubMip
from heursched_env.scip.problem.models import read_model


def own_calls(model, name):
    return capi.api().heurGetNCalls(capi.api().findHeur(capi.pointer(model), name.encode()))


@pytest.mark.filterwarnings("ignore:the attached schedule")
@pytest.mark.parametrize(
    ("changes", "given_back"),
    [([], False), ([("freq", -1)], True), ([("maxdepth", 0)], True), ([("freq", -1), ("freq", 1)], False)],
)
def test_scip_has_its_heuristics_back_while_the_schedule_is_off(changes, given_back):
    attach(model := hard_knapsack(60, 8, **{"limits/nodes": 2}), goal="primal")
    for key, value in changes:
        model.setParam(f"heuristics/heursched/{key}", value)
    model.optimize()
    assert (own_calls(model, "rens") > 0) == given_back


@pytest.mark.parametrize(("schedule", "runs"), [(None, False), (Schedule([("pscostdiving", 9)]), True)])
def test_a_heuristic_that_the_user_switched_off_runs_only_if_their_schedule_names_it(schedule, runs):
    calls = []
    model = hard_knapsack(**{"heuristics/pscostdiving/freq": -1})
    attach(model, schedule, on_call=calls.append)
    model.optimize()
    assert any(call.heuristic == "pscostdiving" and call.ran for call in calls) == runs


@pytest.mark.parametrize("setting", ["maxnodes = 77", "nodesofs = 3", "minfixingrate = 1"])
def test_a_fixed_parameter_does_not_silence_a_named_heuristic(setting, tmp_path, recwarn):
    (tmp_path / "a.set").write_text(f"heuristics/rens/{setting} fix\n")
    model = hard_knapsack(60, 8, **{"limits/nodes": 1})
    model.readParams(str(tmp_path / "a.set"))
    scheduler = attach(model, Schedule([("rens", 5)]))
    model.optimize()
    warned = any("rens" in str(item.message) for item in recwarn)
    assert (scheduler.totals["rens"].calls > 0, warned) == (("minfix" not in setting), "minfix" in setting)


def test_a_solve_without_lps_says_which_heuristics_it_leaves_out():
    attach(model := hard_knapsack(8, **{"lp/solvefreq": -1}), Schedule([("jump", 9), ("fracdiving", 9)]))
    with pytest.warns(HeuristicWarning, match="^fracdiving will not run"):
        model.optimize()


def test_a_sub_mip_gets_only_the_memory_that_is_left(mips):
    def limit_of_sub_mips(limit):
        model = read_model(mips["gisp"])
        model.setParams({"limits/memory": limit, "limits/nodes": 0})
        schedule = Schedule(start=[("jump", 100), ("random@0.9", 1)], policy=Policy(patience=0))
        scheduler = attach(model, schedule)
        model.optimize()
        return scheduler._caller.solver.shared(SubMip)._model.getParam("limits/memory")

    assert 40 < limit_of_sub_mips(50) < 50


def test_a_sub_mip_that_would_not_fit_is_not_built(mips, monkeypatch):
    monkeypatch.setattr("heursched_env.scip.heuristics.submip.LINE_BYTES", 2**20)
    monkeypatch.setattr("heursched_env.scip.heuristics.building.build", lambda *_: 1 / 0)
    model = read_model(mips["gisp"])
    model.setParams({"limits/memory": 50, "limits/nodes": 0})
    scheduler = attach(model, Schedule(start=[("jump", 100), ("random@0.9", 1)]))
    model.optimize()
    assert (scheduler.totals["random@0.9"].calls > 0, scheduler.totals["random@0.9"].incumbents) == (True, 0)


def test_a_copy_of_a_presolved_model_is_not_taken_for_a_concurrent_solve(recwarn):
    scheduler = attach(model := hard_knapsack())
    model.presolve()
    pyscipopt.Model(sourceModel=model)
    model.optimize()
    assert scheduler.passes > 0
    assert not recwarn


@pytest.mark.parametrize(("module", "advice"), [("pulp.pulp", r"integrations\.pulp"), ("mip", "heursched solve")])
def test_another_librarys_model_is_sent_to_its_adapter(module, advice):
    with pytest.raises(InputError, match=rf"takes a pyscipopt\.Model, not {module}\.Problem.*{advice}"):
        attach(type("Problem", (), {"__module__": module})())


@pytest.mark.parametrize("goal", ["primal", "balanced", "proof"])
def test_a_tiny_solve_calls_nothing_and_a_short_one_only_dives(goal):
    def called(model):
        calls = []
        attach(model, goal=goal, on_call=calls.append)
        model.optimize()
        assert model.getNLPIterations() > 0
        return [call.heuristic for call in calls]

    assert called(hard_knapsack(8, 2, **{"separating/maxroundsroot": 1})) == []
    assert called(hard_knapsack(14, 3, **{"separating/maxroundsroot": 9, "limits/nodes": 1})) == ["pscostdiving"]


def test_the_opening_grows_with_the_problem():
    def cost_per_column(size):
        model = pyscipopt.Model()
        model.hideOutput()
        x = [model.addVar(vtype="B", obj=1 + 37 * j % 100) for j in range(size)]
        for i in range(size // 10):
            model.addCons(pyscipopt.quicksum(x[(i * step) % size] for step in (3, 7, 11, 13, 17)) >= 1)
        attach(model, goal="primal", on_call=lambda call: call.incumbents and model.interruptSolve())
        model.optimize()
        return model.getObjVal() / size

    assert cost_per_column(80_000) < 1.5 * cost_per_column(8_000)
