import functools
from dataclasses import replace

import psutil
import pyscipopt
import pytest

from heursched_env import InputError, Policy, Schedule, heuristics
from heursched_env.scip import attach
from heursched_env.scip.bindings import capi
from heursched_env.scip.problem.models import read_model

EVERYTHING = Schedule([*((name, 100) for name in heuristics.DIVING), *((name, 5) for name in heuristics.LNS)])
MIXED = Schedule([("pscostdiving", 4), ("rins", 2), ("distributiondiving", 6), ("mutation", 1), ("fracdiving", 300)])


def traced(path, schedule, **parameters):
    model, calls = read_model(path), []
    model.setParams(parameters)
    attach(model, schedule, on_call=calls.append)
    model.optimize()
    return model, calls


@functools.cache
def optimum_of(path):
    (default := read_model(path)).optimize()
    return default.getObjVal()


@pytest.mark.parametrize("family", ["gisp", "fcmnf", "setcover"])
def test_the_optimum_is_that_of_default_scip(mips, family):
    model, calls = traced(mips[family], EVERYTHING)
    assert model.getObjVal() == pytest.approx(optimum_of(mips[family]))
    assert any(call.incumbents for call in calls)


def test_a_mixed_schedule_runs_in_its_order_and_within_its_limits(mips):
    class Finders(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)

        def eventexec(self, event):
            found.append(len(calls))

    model, calls, found = read_model(mips["gisp"]), [], []
    model.includeEventhdlr(Finders(), "finders", "")
    attach(model, MIXED, on_call=calls.append)
    model.optimize()
    passes = len(calls) // len(MIXED)
    assert passes > 1
    assert [(call.heuristic, call.limit) for call in calls] == list(MIXED) * passes
    assert {call.heuristic for call in calls if call.ran} == set(MIXED.heuristics)
    assert all(call.iterations <= call.limit for call in calls)
    # SCIP's own events place each incumbent inside the call that claims it.
    assert all(found.count(k) >= call.incumbents for k, call in enumerate(calls))
    assert sum(call.incumbents for call in calls) > 0


def test_only_the_named_heuristics_leave_scips_loop(mips):
    def own_calls(schedule):
        parameters = {"heuristics/pscostdiving/freqofs": 0, "limits/nodes": 2, "separating/maxroundsroot": 2}
        model, _ = traced(mips["fcmnf"], schedule, **parameters)
        return capi.api().heurGetNCalls(capi.api().findHeur(capi.pointer(model), b"pscostdiving"))

    assert own_calls(Schedule([("coefdiving", 1)])) > 0
    assert own_calls(Schedule([("coefdiving", 1)], replaces=["pscostdiving"])) == 0


def test_the_first_pass_runs_the_root_schedule_with_scaled_limits(mips):
    schedule = Schedule([("coefdiving", 10)], root=[("fracdiving", 10), ("rins", 3)], reference_size=20)
    _, calls = traced(mips["gisp"], schedule)
    assert [call.heuristic for call in calls[:3]] == ["fracdiving", "rins", "coefdiving"]
    assert (calls[0].node, calls[1].limit) == (1, 3)
    assert calls[0].limit == calls[2].limit > 20


def test_policy_decides_when_passes_start_and_end(mips):
    def count(**policy):
        return len(traced(mips["gisp"], replace(Schedule.control(), policy=Policy(**policy)))[1])

    assert count(effort=0, patience=0) == 10
    assert count(effort=0, patience=2) > 20
    assert count(effort=0, patience=0, stop="incumbent") < 10
    assert count(effort=10, patience=0) > count(effort=0.01, patience=0)


def test_it_lives_with_parameters_and_repeated_solves(mips):
    model = read_model(mips["gisp"])
    model.setParams({"heuristics/rins/maxnodes": 77, "limits/nodes": 1, "presolving/immrestartfac": 0.0})
    parameters, scheduler = model.getParams(), attach(model, MIXED)
    model.optimize()
    del parameters["propagating/genvbounds/timingmask"]  # SCIP changes this one itself
    assert all(model.getParam(name) == value for name, value in parameters.items())
    first = (model.getObjVal(), scheduler.totals["fracdiving"].calls)
    assert first[1] > 0
    model.freeTransform()
    model.setParam("limits/nodes", -1)
    model.optimize()
    assert model.getStatus() == "optimal"
    assert model.getObjVal() >= first[0]


def test_it_goes_on_after_a_restart(mips):
    def restart_in_the_tree(call):
        runs.add(model.getNRuns())
        if call.depth and model.getNRuns() == 1:
            model.restartSolve()

    model, runs = read_model(mips["fcmnf"]), set()
    model.setParams({"separating/maxroundsroot": 5, "branching/pscost/priority": 10**8})
    attach(model, Schedule([("fracdiving", 5)], policy=Policy(effort=10)), on_call=restart_in_the_tree)
    model.optimize()
    assert runs >= {1, 2}
    assert model.getObjVal() == pytest.approx(optimum_of(mips["fcmnf"]))


def test_what_cannot_work_is_refused_before_the_solve(monkeypatch):
    with pytest.raises(InputError, match="unknown heuristic 'fracdivng'; did you mean 'fracdiving'"):
        attach(pyscipopt.Model(), Schedule([("fracdivng", 5)]))
    attach(model := pyscipopt.Model(), MIXED)
    with pytest.raises(InputError, match="already"):
        attach(model, MIXED)
    monkeypatch.setattr(capi, "version", lambda model: "11.0.0")
    with pytest.raises(InputError, match=r"PySCIPOpt has 11\.0\.0"):
        attach(pyscipopt.Model(), MIXED)


def test_an_exception_in_a_callback_reaches_the_caller_as_itself(mips):
    def fail(call):
        raise error

    model, error = read_model(mips["gisp"]), LookupError("mine")
    attach(model, MIXED, on_call=fail)
    with pytest.raises(LookupError) as caught:
        model.optimize()
    assert caught.value is error


def test_100_solves_keep_memory_flat(mips):
    def memory_after_a_solve():
        schedule = Schedule([("fracdiving", 50), ("mutation", 1)], policy=Policy(effort=0, patience=0))
        limits = {"limits/nodes": 1, "separating/maxroundsroot": 0, "presolving/maxrounds": 0}
        assert [call.ran for call in traced(mips["gisp"], schedule, **limits)[1]] == [True, True]
        return psutil.Process().memory_info().rss / 2**20

    sizes = [memory_after_a_solve() for _ in range(100)]
    assert max(sizes) - sizes[5] < 10


def test_solve_writes_the_solution_and_shows_what_each_heuristic_did(cli, mips, tmp_path):
    MIXED.save(tmp_path / "s.json")
    result = cli("solve", mips["gisp"], "--schedule", "s.json", "--json").json
    model = read_model(mips["gisp"])
    assert model.getSolObjVal(solution := model.readSolFile(result["solution"])) == result["objective"]
    assert model.checkSol(solution)
    assert result["scheduled"]["fracdiving"]["incumbents"] > 0
    again = cli("solve", mips["gisp"], "--schedule", "s.json").out
    assert "distributiondiving" in again
    assert again.rstrip().endswith("-2.sol")
