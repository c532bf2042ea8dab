"""Solves with workers. HEURSCHED_KILLED_SOLVES=100 kills a worker at a random moment in that many solves."""

import os
import random
import resource
import signal
import subprocess
import sys
import textwrap
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import pyscipopt
import pytest
from problems import hard_knapsack, knapsack, random_mip
from series import day, memory_of, solved
from support import wait_for, wait_until_gone

from heursched_env import (
    DataWarning,
    HeuristicWarning,
    InputError,
    Schedule,
    control,
    cores,
    evaluation,
    heuristics,
    scip,
)
from heursched_env.control import Phase, View, Wait
from heursched_env.experiment.tuning import sizing
from heursched_env.instances import generate
from heursched_env.jobs import resident
from heursched_env.scip import attach
from heursched_env.scip.heuristics.neighbourhoods import Neighbourhood
from heursched_env.scip.problem.models import read_model
from heursched_env.scip.recording.shadow import in_fork
from heursched_env.scip.workers import crew, orders, working
from heursched_env.scip.workers.pool import Pool, State

pytestmark = pytest.mark.filterwarnings("ignore:.*need more cores")
KILLED = int(os.environ.get("HEURSCHED_KILLED_SOLVES", "3"))


@pytest.fixture(scope="module", autouse=True)
def no_worker_stays():
    yield
    resident.dismiss_all()


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(crew, "SHORT", 0.0)


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    """An instance that no solve here finishes."""
    return generate("gisp", tmp_path_factory.mktemp("hard"), count=1, size=(200, 200))[0]


def workers():
    return [worker.process for worker in resident._all if worker.module == crew.MODULE and not worker.ending()]


class Meanwhile(pyscipopt.Heur):
    """Holds the main solve before presolve until `until()`, while it takes what its workers find."""

    def __init__(self, model, scheduler, until, then=int):
        self.terms = scheduler.solver, until, then
        model.includeHeur(self, "meanwhile", "", "M", priority=10**6, timingmask=pyscipopt.SCIP_HEURTIMING.BEFOREPRESOL)

    def heurexec(self, *_):
        solver, until, then = self.terms
        if self.model.getNTotalNodes() == 0:  # SCIP calls it again at each restart
            wait_for(lambda: solver.stopped() or until(), 60)
            then()
        return {"result": pyscipopt.SCIP_RESULT.DIDNOTFIND}


def held_until_solved(model, cores=2, **terms):
    """The incumbent that the main solve has from its workers alone, once one has solved its copy."""
    scheduler = attach(model, workers=cores, **terms)
    seen = []

    def is_done():
        shift = scheduler.crew._shift
        seen.append(shift is None or State.SOLVED in shift._pool.slots[:, 2])
        return seen[-3:] == [True] * 3

    Meanwhile(model, scheduler, is_done, lambda: seen.append(model.getPrimalbound()))
    model.optimize()
    return seen[-1]


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_four_workers_bring_the_optimum_before_the_main_solve_has_presolved(at_once, sense):
    model = day(1, sense=sense)
    model.addObjoffset(7)
    optimum = solved(1, sense=sense).getObjVal() + 7
    assert held_until_solved(model, 4) == pytest.approx(optimum)
    assert (model.getStatus(), model.getObjVal(), len(workers())) == ("optimal", pytest.approx(optimum), 3)


@pytest.mark.parametrize("extra", ["indicator", "sos", "nonlinear"])
def test_they_copy_constraints_that_are_not_linear(at_once, extra):
    model, optimum = knapsack(extra)
    assert held_until_solved(model) == pytest.approx(optimum)


def test_a_solution_that_the_users_handler_refuses_is_not_taken(at_once):
    model, optimum = knapsack("handler")
    with pytest.warns(HeuristicWarning, match="constraints that they cannot copy"):
        scheduler = attach(model, workers=2)
        Meanwhile(model, scheduler, lambda: scheduler.crew._shift is None)
        model.optimize()
    assert model.getObjVal() == pytest.approx(optimum)
    assert all(model.checkSol(solution, original=True) for solution in model.getSols())


def test_with_a_pricer_it_says_so_and_goes_on_alone(at_once):
    class Idle(pyscipopt.Pricer):
        def pricerredcost(self):
            return {"result": pyscipopt.SCIP_RESULT.SUCCESS}

        pricerfarkas = pricerredcost

    model, optimum = random_mip(0)
    model.includePricer(Idle(), "idle", "")
    scheduler = attach(model, workers=2)
    with pytest.warns(HeuristicWarning, match="without workers: they cannot copy a pricer"):
        model.optimize()
    assert (model.getObjVal(), scheduler.crew.taken) == (pytest.approx(optimum), 0)


def test_they_get_the_memory(at_once):
    """With a schedule of `recall` alone, a worker's first solution tells whether it had one."""
    model = day(10)
    scheduler = attach(model, Schedule([("recall", 1)]), memory=memory_of([1, 2, 3]), workers=2)
    first = []
    Meanwhile(model, scheduler, lambda: scheduler.crew.taken, lambda: first.append(model.getPrimalbound()))
    model.optimize()
    assert first[0] < 1.03 * model.getObjVal()


def test_a_short_solve_starts_none_and_a_loop_starts_them_once(monkeypatch):
    resident.dismiss_all()
    monkeypatch.setattr(crew, "SHORT", 10.0)
    attach(model := hard_knapsack(), workers=2)
    model.optimize()
    assert not workers()
    monkeypatch.setattr(crew, "SHORT", 0.0)
    started = set()
    for number in range(3):
        held_until_solved(day(number))
        started |= {process.pid for process in workers()}
    assert len(started) == 1


def test_a_worker_that_dies_between_two_solves_is_replaced_without_a_word(at_once):
    resident.dismiss_all()
    held_until_solved(day(1))
    (process,) = workers()
    process.send_signal(signal.SIGSTOP)
    model = day(2)
    scheduler = attach(model, Schedule(), workers=2)
    Meanwhile(model, scheduler, lambda: process.kill() or scheduler.crew.taken)
    with warnings.catch_warnings(action="error"):
        model.optimize()
    assert scheduler.crew.taken


def test_they_stop_with_the_solve_and_the_last_solution_is_taken(hard, at_once, monkeypatch):
    monkeypatch.setattr(crew, "GLANCE", 1e9)
    model = read_model(hard)
    scheduler = attach(model, workers=2)
    Meanwhile(
        model,
        scheduler,
        lambda: scheduler.crew._shift._pool.slots[1, 1] < -999,
        lambda: model.setParam("limits/time", 0),
    )
    model.optimize()
    assert (model.getStatus(), model.getObjVal() > 999) == ("timelimit", True)
    time.sleep(0.5)
    assert all(psutil.Process(process.pid).cpu_percent(0.2) < 10 for process in workers())


@pytest.mark.parametrize("seed", range(KILLED))
def test_a_worker_that_is_killed_or_hangs_changes_no_optimum(at_once, seed):
    rng = random.Random(seed)
    model = day(seed, sites=10, clients=30)
    scheduler = attach(model, workers=2 + seed % 3, goal=control.GOALS[seed % 3])
    moment = time.monotonic() + rng.uniform(0, 0.8)
    number = signal.SIGSTOP if seed % 4 == 2 else signal.SIGKILL
    Meanwhile(model, scheduler, lambda: time.monotonic() > moment, lambda: rng.choice(workers()).send_signal(number))
    with warnings.catch_warnings(action="ignore", category=HeuristicWarning):
        model.optimize()
    resident.dismiss_all()
    assert (model.getStatus(), model.getObjVal()) == (
        "optimal",
        pytest.approx(solved(seed, sites=10, clients=30).getObjVal()),
    )


def test_a_dead_worker_is_reported_and_the_main_solve_takes_its_heuristics_back(hard, at_once):
    resident.dismiss_all()
    model = read_model(hard)
    scheduler = attach(model, workers=2, on_call=lambda call: call.incumbents and model.interruptSolve())
    killed = []

    def is_buried():
        if not killed and scheduler.crew._state == State.WORKING:
            killed.append(workers()[0].kill())
        return killed and scheduler.crew._state == State.STOPPED

    Meanwhile(model, scheduler, is_buried, lambda: killed.append(dict(scheduler.takeover._masks)))
    model.setParam("limits/time", 3)
    with pytest.warns(HeuristicWarning, match=r"a worker has ended \(Killed\)"):
        model.optimize()
    assert (killed[0], len(killed[1])) == (None, len(scheduler.takeover._named))
    assert any(totals.calls for totals in scheduler.totals.values())


def test_a_main_solve_that_proves_calls_nothing_while_a_worker_is_at_work():
    view = View(Phase.START, float("inf"), 0.0, 0.0, 0, 0.0, 0, 10**6, lambda _: True)
    decisions = {state: crew.Delegating(control.default("proof"), 0, lambda s=state: s).choose(view) for state in State}
    assert {state for state, decision in decisions.items() if isinstance(decision, Wait)} == {
        State.WORKING,
        State.SOLVED,
    }


def test_workers_differ():
    sent = {"name": "worker", "schedule": control.default().to_dict()}
    assert len({repr(orders.role(sent, rank)) for rank in range(1, 5)}) == 4
    assert [orders.role(sent, rank).schedule.before_lp for rank in (1, 2)] == [(), control.default().before_lp]


def test_the_memory_limit_holds_for_all_together(hard, at_once):
    model = read_model(hard)
    model.setParams({"limits/memory": 190, "limits/time": 0.3})
    attach(model, workers=4)
    with pytest.warns(HeuristicWarning, match="room for 1 of 3"):
        model.optimize()

    model = read_model(hard)
    scheduler = attach(model, workers=2)

    def has_shrunk():
        if scheduler.crew._state == State.WORKING:
            model.setParam("limits/memory", 90)
        return scheduler.crew._state == State.STOPPED

    Meanwhile(model, scheduler, has_shrunk, lambda: model.setParam("limits/time", 0))
    with pytest.warns(HeuristicWarning, match="ended to keep within limits/memory"):
        model.optimize()


def test_a_solution_that_is_half_written_is_not_taken():
    with resident.nameless_file() as file:
        writer, reader = Pool(file, 2, 3), Pool(file, 2, 3)
    writer.publish(1, 5.0, [1, 2, 3])
    writer.slots[1, 0] += 1
    assert reader.take(0) is None
    writer.slots[1, 0] += 1
    assert (reader.take(0, 5.0), reader.take(0).tolist(), reader.take(0)) == (None, [1, 2, 3], None)


PROGRAM = """
import multiprocessing, sys, threading
import pyscipopt
from heursched_env import Schedule
from heursched_env.scip import attach
from heursched_env.scip.problem.models import read_model

def solve(then=pyscipopt.Model.interruptSolve):
    class Watch(pyscipopt.Heur):
        def heurexec(self, *_):
            if scheduler.crew.taken:
                then(model)
            return {"result": pyscipopt.SCIP_RESULT.DIDNOTRUN}

    model = read_model(sys.argv[1])
    model.setParams({"limits/time": 50, "misc/catchctrlc": True})
    scheduler = attach(model, Schedule(), workers=2)
    model.includeHeur(Watch(), "watch", "", "w", timingmask=pyscipopt.SCIP_HEURTIMING.DURINGLPLOOP)
    model.optimize()
    return scheduler.crew.taken
"""


def program(hard, rest):
    command = [sys.executable, "-c", PROGRAM + textwrap.dedent(rest), str(hard)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_it_works_with_no_guard_in_a_thread_that_ends_and_in_a_pool_of_the_users(hard):
    process = program(
        hard,
        """
        thread = threading.Thread(target=solve)
        thread.start(); thread.join()
        print(solve())
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply(solve))
        """,
    )
    out, err = process.communicate(timeout=60)
    assert ([int(word) > 0 for word in out.split()], "Warning" in err) == ([True, True], cores.available() < 2), err


def test_a_fork_runs_none_of_the_users_code_and_holds_none_of_the_users_files(hard, tmp_path):
    process = program(
        hard,
        f"""
        import atexit, os, psutil
        atexit.register(print, "exit")
        reader, writer = os.pipe()
        with open({str(tmp_path / "log")!r}, "w") as log:
            log.write("once")
            print(solve() > 0)
        (worker,) = psutil.Process().children()
        print(worker.cmdline() == psutil.Process().cmdline())
        os.close(writer)
        print(os.read(reader, 1))
        """,
    )
    out, err = process.communicate(timeout=60)
    assert (out.split(), (tmp_path / "log").read_text()) == (["True", "True", "b''", "exit"], "once"), err


def test_a_worker_that_is_ended_takes_along_what_it_has_started(monkeypatch):
    monkeypatch.setattr(working, "main", lambda _: subprocess.run(["sleep", "60"], check=False))
    worker = resident.Resident(crew.MODULE, as_fork=True)
    started = wait_for(psutil.Process(worker.process.pid).children)
    worker.kill()
    wait_until_gone(started)


THREAD = "threading.Thread(target=threading.Event().wait, daemon=True).start(); "


@pytest.mark.parametrize(
    ("ending", "first"),
    [("exception", ""), ("ctrl-c", ""), ("kill -9", ""), ("kill -9 while it hangs", ""), ("kill -9", THREAD)],
)
def test_no_worker_and_no_file_outlives_the_users_process(hard, ending, first):
    before = set(Path("/dev/shm").glob("[!_]*"))  # conda's OpenMP leaves a __KMP_ file for each killed process
    process = program(hard, first + ("solve(lambda _: 1 / 0)" if ending == "exception" else "solve(id)"))

    def at_work():
        children = psutil.Process(process.pid).children()
        marks = ("memfd:heursched", "/#")  # conda's Python has no memfd, and so maps a temporary file with no name
        return [child for child in children if any(mark in part.path for part in child.memory_maps() for mark in marks)]

    (worker,) = wait_for(at_work)
    if "hangs" in ending:
        worker.suspend()
    if ending != "exception":
        process.send_signal(signal.SIGINT if ending == "ctrl-c" else signal.SIGKILL)
    process.communicate(timeout=60)
    wait_until_gone([worker])
    assert set(Path("/dev/shm").glob("[!_]*")) == before


def test_a_sub_mip_adds_its_gain_to_what_another_core_has_found_meanwhile():
    model = pyscipopt.Model()
    model.hideOutput()
    items = [model.addVar(vtype="B", obj=-1.0) for _ in range(40)]
    for first, second in zip(items[::2], items[1::2], strict=True):
        model.addCons(first + second <= 1)
    model.addSol(model.createSol())
    calls = []

    def hear(call):
        calls.append(call)
        model.interruptSolve()

    @heuristics.register
    class Half(Neighbourhood):
        descriptor = heuristics.Descriptor("half")

        def free(self, centre, size):
            theirs = np.arange(40) == 39
            self.solver.at_pauses = lambda: self.solver.try_solution(theirs.astype(float)) is not None
            return np.arange(40) < 20

    attach(model, Schedule([("half", 10)]), on_call=hear)
    model.optimize()
    assert calls[0].after == -11


def test_a_call_gets_no_credit_for_what_a_worker_finds_meanwhile(hard, at_once):
    @heuristics.register
    class Waiting(scip.Heuristic):
        descriptor = heuristics.Descriptor("waiting")

        def run(self, attempt):
            wait_for(lambda: self.solver.stopped() or self.solver.taken_at_pauses)

    def hear(call):
        calls.append(call)
        model.setParam("limits/time", 0)

    model, calls = read_model(hard), []
    attach(model, Schedule([("waiting", 1)]), workers=2, on_call=hear)
    model.optimize()
    assert (calls[0].incumbents, calls[0].gain, model.getNSols() > 0) == (0, 0, True)


def test_solve_and_tune_take_workers(cli, mips, at_once, inline_jobs, monkeypatch, undrawn):
    asked = []
    monkeypatch.setattr(crew.Crew, "_begin", lambda self: asked.append(self._cores))
    assert "Incumbents from other cores" in cli("solve", mips["gisp"], "--workers", 2, "--time-limit", 0.05).out
    monkeypatch.setattr(sizing, "stages", lambda *_, **__: {"gather 1": (1.0, 0.05)})
    monkeypatch.setattr(sizing, "least_to_learn", lambda *_: 0)
    options = ["--time-limit", 0.05, "--workers", 3, "--out", "tuned"]
    assert 'attach(model, "tuned", workers=3)' in cli("tune", mips["gisp"], *options).out
    assert set(asked) == {2, 3}
    assert "workers = 3, not 1" in cli("tune", mips["gisp"], *options[:2], *options[4:]).err


def test_too_many_workers_warn_also_through_jobs(mips, tmp_path, monkeypatch, inline_jobs):
    monkeypatch.setattr(cores, "available", lambda: 4)
    with pytest.warns(DataWarning, match="5 workers need more cores than the 4 here"):
        attach(hard_knapsack(), workers=5)
    with pytest.warns(DataWarning, match="3 jobs of 2 workers each"):
        terms = {"workers": 2, "time_limit": 0.05, "executor": evaluation.live.Executor(3)}
        result = evaluation.evaluate(mips["gisp"], [], tmp_path, baselines=["default", "control-all"], **terms)
    assert [setting.get("workers") for setting in result["settings"].values()] == [None, 2]
    for bad in (0, 1.5, True):
        with pytest.raises(InputError, match="workers must be"):
            attach(hard_knapsack(), workers=bad)


def test_they_run_in_a_process_with_many_open_files(at_once):
    soft, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(2048, hard_limit)), hard_limit))
    resident.dismiss_all()
    descriptors = [os.dup(0) for _ in range(1100)]
    try:
        model, optimum = knapsack("sos")
        assert held_until_solved(model) == pytest.approx(optimum)
        assert in_fork(lambda: 7, 60) == ("ok", 7)
    finally:
        for descriptor in descriptors:
            os.close(descriptor)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard_limit))
