"""No failure of a built-in heuristic ends a solve, and no exception of the user's is lost."""

import warnings

import pyscipopt
import pytest
from problems import hard_knapsack
from pyscipopt import SCIP_RESULT

from heursched_env import Policy, Schedule, heuristics
from heursched_env.errors import HeuristicWarning
from heursched_env.heuristics.registry import runner
from heursched_env.scip import Heuristic, attach
from heursched_env.scip.bindings import capi
from heursched_env.scip.heuristics.diving import Dive

NAMES = ["jump", "support", "fracdiving", "rins"]
OFTEN = Schedule([(name, 5) for name in NAMES], policy=Policy(effort=100))


@pytest.fixture(scope="module")
def optimum():
    (model := hard_knapsack()).optimize()
    return model.getObjVal()


def fail(*_):
    raise IndexError("broken")


@pytest.mark.parametrize("method", ["prepare", "can_run", "run"])
@pytest.mark.parametrize("name", NAMES)
def test_a_built_in_heuristic_that_fails_is_dropped_with_one_warning(name, method, optimum, monkeypatch):
    monkeypatch.setattr(runner(name), method, fail)
    scheduler = attach(model := hard_knapsack(), OFTEN)
    with pytest.warns(HeuristicWarning) as said:
        model.optimize()
    assert [str(item.message) for item in said] == [
        f"heursched dropped the heuristic {name} for this solve: IndexError: broken"
    ]
    assert (model.getStatus(), model.getObjVal()) == ("optimal", pytest.approx(optimum))
    assert {other for other, totals in scheduler.totals.items() if not totals.calls} <= {name, "rins"}
    assert scheduler.totals[name].calls == 0


def test_a_dropped_heuristic_is_back_in_the_next_solve(monkeypatch):
    scheduler = attach(model := hard_knapsack(), OFTEN)
    with monkeypatch.context() as patch, pytest.warns(HeuristicWarning):
        patch.setattr(runner("jump"), "run", fail)
        model.optimize()
    model.freeTransform()
    model.optimize()
    assert scheduler.totals["jump"].calls > 0


@pytest.mark.parametrize("where", ["in a callback", "half way"])
def test_a_dive_that_fails_leaves_scip_at_its_node(where, optimum, monkeypatch):
    def abandon(*_):
        model.startProbing()
        raise capi.ScipError("a dive", capi.LPERROR)

    if where == "half way":
        monkeypatch.setattr(capi, "dive", abandon)
    else:
        monkeypatch.setattr(Dive, "probing_round", fail)
    attach(model := hard_knapsack(), OFTEN)
    with pytest.warns(HeuristicWarning, match="dropped the heuristic fracdiving"):
        model.optimize()
    assert model.getObjVal() == pytest.approx(optimum)


def test_a_sub_mip_that_scip_gives_up_on_is_never_used_again(optimum, monkeypatch):
    def solve(sub):
        subs.append(sub)
        if len(subs) == 1:
            raise capi.ScipError("SCIPsolve", capi.LPERROR)
        original(sub)

    subs = []
    original = capi.api().solve
    monkeypatch.setattr(capi.api(), "solve", solve)
    attach(model := hard_knapsack(), OFTEN)
    model.optimize()
    assert model.getObjVal() == pytest.approx(optimum)
    assert subs[0] not in subs[1:] != []


def test_a_user_who_turns_warnings_into_errors_gets_the_error(monkeypatch):
    monkeypatch.setattr(runner("jump"), "run", fail)
    attach(model := hard_knapsack(), OFTEN)
    with warnings.catch_warnings(), pytest.raises(HeuristicWarning, match="jump"):
        warnings.simplefilter("error")
        model.optimize()


def test_an_exception_in_the_users_heuristic_reaches_them(monkeypatch):
    class Mine(Heuristic):
        descriptor = heuristics.Descriptor("failing")
        run = fail

    for table in ("_descriptors", "_classes"):
        monkeypatch.setattr(heuristics.registry, table, dict(getattr(heuristics.registry, table)))
    heuristics.register(Mine)
    attach(model := hard_knapsack(), Schedule([("failing", 1)]))
    with pytest.raises(IndexError, match="broken"):
        model.optimize()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_exception_in_the_users_plugin_is_not_blamed_on_the_heuristic_that_ran_into_it():
    class Listener(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)

        def eventexec(self, event):
            raise LookupError("mine")

    model = hard_knapsack()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.includeEventhdlr(Listener(), "listener", "")
    attach(model, OFTEN)
    with pytest.raises(LookupError, match="mine"):
        model.optimize()


def test_a_users_check_that_refuses_everything_is_no_failure():
    class Never(pyscipopt.Conshdlr):
        def conscheck(self, *_):
            return {"result": SCIP_RESULT.INFEASIBLE}

        def consenfolp(self, *_):
            return {"result": SCIP_RESULT.CUTOFF}

        consenfops = consenfolp

        def conslock(self, *_):
            pass

    model = hard_knapsack(items=8)
    model.includeConshdlr(Never(), "never", "", enfopriority=-1, chckpriority=-1, needscons=False)
    attach(model, OFTEN)
    model.optimize()
    assert model.getStatus() == "infeasible"
