"""`attach` inside a user's program. What might crash runs in a process of its own."""

import gc
import signal
import subprocess
import sys
import threading

import pyscipopt
import pytest

from heursched_env import Policy, Schedule, instances
from heursched_env.scip import attach
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.parameters import fixed_among
from heursched_env.scip.problem.models import read_model
from heursched_env.scip.scheduler import Scheduler

ENDLESS = {
    "lns": Schedule([("fracdiving", None), ("localbranching", None)]),
    "jump": Schedule(start=[("jump", 2**31 - 1)]),
    "neighbourhood": Schedule(start=[("jump", 10), ("random@0.97", None)]),
}


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    return instances.generate("gisp", tmp_path_factory.mktemp("hard"), count=1, size=(190, 190))[0]


class OnSubSolve:
    """Runs an action a few polls into the schedule's last entry, from inside SCIP's callbacks."""

    def __init__(self, monkeypatch, scheduler, action):
        solver = scheduler._caller.solver
        stopped = solver.stopped
        self.polls = 0

        def polled():
            self.polls += 1
            if self.polls == 8:
                action()
            return stopped()

        monkeypatch.setattr(solver, "stopped", polled)


def test_redirected_output_and_python_plugins_do_not_crash(mips):
    program = f"""
import pyscipopt
from heursched_env import Schedule
from heursched_env.scip import attach

class Events(pyscipopt.Eventhdlr):
    def eventinit(self): self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)
    def eventexec(self, event): print("found")

for schedule in (Schedule.control(), None):
    model = pyscipopt.Model()
    model.redirectOutput()
    model.readProblem({str(mips["gisp"])!r})
    model.includeEventhdlr(Events(), "events", "")
    attach(model, schedule)
    model.optimize()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout.count("optimal solution found")) == (0, 2), done.stderr


@pytest.mark.parametrize("method", ["optimize", "optimizeNogil"])
def test_an_error_passes_through_the_callers_blocks_and_leaves_tracing_alone(mips, method):
    def solve():
        with lock:
            return getattr(model, method)()

    def tracer(*_):
        return None

    lock = threading.Lock()
    model = read_model(mips["gisp"])
    attach(model, on_call=lambda call: 1 / 0)
    previous = sys.gettrace()
    sys.settrace(tracer)
    try:
        with pytest.raises(ZeroDivisionError):
            solve()
        assert sys.gettrace() is tracer
    finally:
        sys.settrace(previous)
    assert not lock.locked()
    assert model.getVal(model.getVars()[0]) in (0, 1)


@pytest.mark.parametrize("name", ["lns", "default"])
def test_a_signal_handlers_error_arrives_wherever_the_signal_lands(hard, name, request):
    def ring(*_):
        raise TimeoutError

    # Python drops an error that is raised in a callback of the garbage collector, and Hypothesis installs one.
    callbacks, gc.callbacks[:] = gc.callbacks[:], []
    request.addfinalizer(lambda: gc.callbacks.extend(callbacks))
    previous = signal.signal(signal.SIGVTALRM, ring)
    try:
        for delay in (0.03, 0.11, 0.23, 0.37, 0.6):
            model = read_model(hard)
            model.setParam("limits/time", 20)
            attach(model, ENDLESS.get(name))
            signal.setitimer(signal.ITIMER_VIRTUAL, delay)
            with pytest.raises(TimeoutError):
                model.optimize()
            assert model.getStatus() == "userinterrupt"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize("callback", ["heurinit", "heurinitsol", "heurexec"])
def test_an_error_in_any_callback_stops_the_solve_and_is_raised(hard, callback, monkeypatch):
    monkeypatch.setattr(Scheduler, "_phase_at" if callback == "heurexec" else callback, lambda *_: 1 / 0)
    model = read_model(hard)
    model.setParam("limits/time", 20)
    attach(model, Schedule([("fracdiving", None)]))
    with pytest.raises(ZeroDivisionError):
        model.optimize()
    assert model.getStatus() == "userinterrupt"


@pytest.mark.parametrize("name", ENDLESS)
def test_an_interrupt_stops_each_class_at_its_next_poll(hard, name, monkeypatch):
    model = read_model(hard)
    model.setParam("limits/time", 20)
    watcher = OnSubSolve(monkeypatch, attach(model, ENDLESS[name]), model.interruptSolve)
    model.optimize()
    assert model.getStatus() == "userinterrupt"
    assert 8 <= watcher.polls < 20


@pytest.mark.parametrize(
    ("parameter", "value", "status"),
    [("limits/gap", 1.6, "gaplimit"), ("limits/primal", 3700, "primallimit"), ("limits/bestsol", 4, "bestsollimit")],
)
def test_a_limit_that_a_sub_mips_solution_meets_ends_the_sub_mip(hard, parameter, value, status):
    model = read_model(hard)
    model.setParams({"limits/time": 20, parameter: value})
    calls = []
    attach(model, Schedule([("localbranching", None)]), on_call=calls.append)
    model.optimize()
    assert model.getStatus() == status
    assert [(call.incumbents > 0, call.iterations < 50) for call in calls] == [(True, True)]


def test_fixed_parameters_stay(mips, tmp_path):
    fixed = {
        "heuristics/fracdiving/maxdiveubquot": 0.5,
        "heuristics/trustregion/maxnodes": 77,
        "limits/stallnodes": 900,
    }
    (tmp_path / "a.set").write_text("".join(f"{name} = {value} fix\n" for name, value in fixed.items()))
    model = read_model(mips["gisp"])
    model.readParams(str(tmp_path / "a.set"))
    scheduler = attach(model, Schedule([("fracdiving", 50), ("trustregion", 5), ("support", 5)]))
    model.optimize()
    assert {name: model.getParam(name) for name in fixed} == fixed
    assert scheduler.totals["fracdiving"].calls > 0
    assert scheduler.totals["trustregion"].calls > 0
    assert fixed_among(model, fixed) == list(fixed)


def test_a_schedule_that_cannot_run_says_so(mips):
    model = read_model(mips["gisp"])
    attach(model)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParam("limits/nodes", 0)
    with pytest.warns(RuntimeWarning, match=r"will not run.*setHeuristics"):
        model.optimize()


def test_a_concurrent_solve_says_so(mips):
    program = f"""
import pyscipopt
from heursched_env import Schedule
from heursched_env.scip import attach
model = pyscipopt.Model()
model.readProblem({str(mips["gisp"])!r})
attach(model, Schedule.control())
model.solveConcurrent()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "solveConcurrent" in done.stderr


def test_a_dive_may_go_deeper_than_scips_cap_of_300():
    # Each fixing makes the LP take its fraction from the next variable, so the dive ends only after 500 of them.
    model = pyscipopt.Model()
    model.hideOutput()
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    x = [model.addVar(vtype="B", obj=1 + k / 1000) for k in range(500)]
    model.addCons(pyscipopt.quicksum(x) + model.addVar(obj=1000) - model.addVar(obj=1000) == 0.25)
    model.setParams({"propagating/maxrounds": 0, "propagating/maxroundsroot": 0, "constraints/linear/propfreq": -1})
    model.setParam("heuristics/fracdiving/lpsolvefreq", 1)
    calls = []

    def keep(call):
        calls.append(call)
        model.interruptSolve()

    attach(model, Schedule([("fracdiving", None)]), on_call=keep)
    model.optimize()
    assert (calls[0].lp_iterations > 450, calls[0].incumbents) == (True, 1)


def test_root_guided_divers_see_the_lp_solution_as_the_roots(mips):
    def look(call):
        variables = model.getVars(transformed=True)
        seen.append(sum(capi.api().varGetRootSol(variable.ptr()) for variable in variables))
        model.interruptSolve()

    seen = []
    model = read_model(mips["gisp"])
    attach(model, Schedule([("linesearchdiving", 1)]), on_call=look)
    model.optimize()
    assert seen[0] > 10


def test_distributiondiving_rotates_its_scores(mips, monkeypatch):
    def spy(scip, heur):
        scores.append(model.getParam("heuristics/distributiondiving/scoreparam"))
        return execute(scip, heur)

    scores = []
    execute = capi.execute
    monkeypatch.setattr(capi, "execute", spy)
    model = read_model(mips["gisp"])
    model.setParam("limits/nodes", 1)
    attach(model, Schedule([("distributiondiving", 2)], policy=Policy(effort=100)))
    model.optimize()
    assert scores[:3] == list("lhw")
