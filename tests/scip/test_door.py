"""Points from outside satisfy the problem as it stands. HEURSCHED_DOOR_MODELS=2000 tries that many random models."""

import itertools
import math
import os
import random

import numpy as np
import pyscipopt
import pytest
from problems import hard_knapsack
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE, quicksum
from random_models import differences, random_model
from support import wait_for

from heursched_env import Memory, Schedule
from heursched_env.jobs import resident
from heursched_env.scip import Caller, attach
from heursched_env.scip.bindings import capi
from heursched_env.scip.problem import door
from heursched_env.scip.problem.extraction import active_variables, original_variables, places_of_original
from heursched_env.scip.workers import crew
from heursched_env.scip.workers.pool import STATE, State

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(need more cores|without workers|memory)"),
    # SCIP itself fails on a few of the random models, also in a worker.
    pytest.mark.filterwarnings("error:(heursched dropped|a worker has ended .(?!Segmentation|Exception. SCIP))"),
]
# Whoever adds constraints to a running solve has to ask for this, or SCIP itself may lose the optimum.
NO_DUAL_REDUCTIONS = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "misc/usesymmetry": 0}


@pytest.fixture(autouse=True)
def workers_start_at_once(monkeypatch):
    monkeypatch.setattr(crew, "SHORT", 0.0)


@pytest.fixture(scope="module", autouse=True)
def no_worker_stays():
    yield
    resident.dismiss_all()


class Cut:
    """`factor * x <= side` over a few integer variables, which a given solution breaks."""

    def __init__(self, rng, solved):
        variables = solved.getVars()
        whole = [j for j, v in enumerate(variables) if v.vtype() in ("BINARY", "INTEGER") and v.getLbOriginal() > -1e9]
        whole = [j for j in whole if not variables[j].name.startswith("ind_")]  # SCIP's own, which it never checks
        self.factors = {}
        for j in rng.sample(whole, min(8, len(whole))):
            self.factors[j] = 1 if solved.getVal(variables[j]) > variables[j].getLbOriginal() + 0.5 else -1
        self.side = round(sum(a * solved.getVal(variables[j]) for j, a in self.factors.items())) - 1

    def add(self, model, **flags):
        variables = model.getVars()
        return model.addCons(quicksum(a * variables[j] for j, a in self.factors.items()) <= self.side, **flags)

    def is_broken(self, model, solution):
        variables = model.getVars()
        return sum(a * model.getSolVal(solution, variables[j]) for j, a in self.factors.items()) > self.side + 1e-4


def once(action):
    calls = itertools.count()
    return lambda *_: next(calls) or action()


def modifiable_row(model, cut):
    class Slack(pyscipopt.Pricer):
        """Offers one dear column that lets the row be broken."""

        def pricerredcost(self):
            add_column()
            return {"result": SCIP_RESULT.SUCCESS}

        pricerfarkas = pricerredcost

    def column():
        model.addConsCoeff(model.getTransformedCons(row), model.addVar(ub=9, obj=500, pricedVar=True), -1)

    add_column = once(column)
    row = cut.add(model, modifiable=True, separate=False)
    model.includePricer(Slack(), "slack", "")


def after_presolve(model, cut):
    model.presolve()
    if model.getStage() == SCIP_STAGE.PRESOLVED:
        cut.add(model)


def at_the_first_node(model, cut):
    model.attachEventHandlerCallback(once(lambda: cut.add(model)), [SCIP_EVENTTYPE.NODEFOCUSED])


def bound_at_the_first_node(model, cut):
    def narrow():
        (j, factor), *_ = cut.factors.items()
        variable = model.getTransformedVar(model.getVars()[j])
        if variable.isActive():
            value = variable.getLbGlobal() if factor > 0 else variable.getUbGlobal()
            (model.chgVarUbGlobal if factor > 0 else model.chgVarLbGlobal)(variable, np.clip(value, -50, 50))

    model.attachEventHandlerCallback(once(narrow), [SCIP_EVENTTYPE.NODEFOCUSED])


def by_a_presolver(model, cut):
    class Late(pyscipopt.Presol):
        def presolexec(self, *_):
            add()
            return {"result": SCIP_RESULT.DIDNOTFIND}

    add = once(lambda: cut.add(model))
    model.includePresol(Late(), "late", "", 10**7, -1)
    model.setParam("presolving/maxrounds", 5)


def as_the_search_begins(model, cut):
    class Late(pyscipopt.Eventhdlr):
        def eventinitsol(self):
            add()

    add = once(lambda: cut.add(model))
    model.includeEventhdlr(Late(), "late", "")


def by_a_lazy_handler(model, cut):
    class Lazy(pyscipopt.Conshdlr):
        def conscheck(self, constraints, solution, *_):
            return {"result": SCIP_RESULT.INFEASIBLE if cut.is_broken(model, solution) else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *_):
            if not cut.is_broken(model, None):
                return {"result": SCIP_RESULT.FEASIBLE}
            cut.add(model)
            return {"result": SCIP_RESULT.CONSADDED}

        consenfops = consenfolp

        def conslock(self, *_):
            pass

    model.includeConshdlr(Lazy(), "lazy", "", enfopriority=-1, chckpriority=-1, needscons=False)


TWISTS = (
    modifiable_row,
    after_presolve,
    at_the_first_node,
    bound_at_the_first_node,
    by_a_presolver,
    as_the_search_begins,
    by_a_lazy_handler,
)
MODELS = int(os.environ.get("HEURSCHED_DOOR_MODELS", 3 * len(TWISTS)))


class Patience(pyscipopt.Heur):
    """Holds the solve at its first node until its worker has offered the optimum of the model as it was stated."""

    def __init__(self, model, scheduler, then=int):
        self.terms = scheduler, once(then)
        model.includeHeur(self, "patience", "", "P", priority=10**6, timingmask=SCIP_HEURTIMING.BEFORENODE, freq=0)

    def heurexec(self, *_):
        scheduler, then = self.terms
        shift = scheduler.crew._shift
        then()
        if shift is not None:
            wait_for(lambda: shift._pool.slots[1, STATE] >= State.SOLVED or shift._workers[1].ending(), 60)
            scheduler.crew._glance_at = 0.0
            scheduler.solver.stopped()
        return {"result": SCIP_RESULT.DIDNOTFIND}


def twisted(seed, twist, cut, **terms):
    model = random_model(seed)
    # With `trivial`, SCIP itself has a solution before the constraint comes.
    model.setParams(NO_DUAL_REDUCTIONS | {"limits/time": 30, "heuristics/trivial/freq": -1})
    if terms:
        scheduler = attach(model, goal="primal", **terms)
        if "workers" in terms:
            Patience(model, scheduler)
    twist(model, cut)
    model.optimize()
    return model


def cases(twist):
    """A seed, its model solved as stated, a cut, and plain SCIP's solve with the twist. Each twist has other seeds."""
    for seed in itertools.count(TWISTS.index(twist), len(TWISTS)):
        before = random_model(seed)
        if any(row.getConshdlrName() == "disjunction" for row in before.getConss()):
            continue  # no heuristic runs on those
        try:
            before.optimize()
            if before.getStatus() != "optimal":
                continue
            cut = Cut(random.Random(seed), before)
            plain = twisted(seed, twist, cut)
        except Exception as error:
            if "SCIP: error in input data" not in str(error):  # its own divers fail so on a few SOS1 constraints
                raise
        else:
            yield seed, before, cut, plain


def keeps_to(twist, cut, model):
    """Whether the best solution is known to satisfy what the twist has added, so that it can refute plain SCIP."""
    adds_the_cut = twist not in (modifiable_row, bound_at_the_first_node)
    return adds_the_cut and model.getNSols() > 0 and not cut.is_broken(model, model.getBestSol())


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("twist", TWISTS, ids=lambda twist: twist.__name__)
def test_a_memory_and_workers_leave_the_optimum_that_of_plain_scip(twist):
    found = []
    tempted = 0
    for seed, before, cut, plain in itertools.islice(cases(twist), math.ceil(MODELS / len(TWISTS))):
        memory = Memory()
        memory.add(before)
        tempted += any(differences(before, plain, may_refute=False))
        for terms in ({"memory": memory}, {"workers": 2}, {"memory": memory, "workers": 2}):
            try:
                model = twisted(seed, twist, cut, **terms)
                wrong = list(differences(plain, model, may_refute=keeps_to(twist, cut, model)))
            except Exception as error:  # noqa: BLE001 - a long run should report all that it finds
                wrong = [error]
            found += [(seed, *terms, item) for item in wrong]
    print(f"{tempted} models lost their old optimum; differences: {found}")
    assert not found
    assert tempted, "the twist never made the old optimum a wrong one"


@pytest.mark.usefixtures("eager")
def test_a_sub_mip_with_cumulative_constraints_comes_to_an_end():
    (before := random_model(1720)).optimize()
    memory = Memory()
    memory.add(before)
    terms = (1720, as_the_search_begins, Cut(random.Random(1720), before))
    assert not list(differences(twisted(*terms), twisted(*terms, memory=memory), may_refute=False))


@pytest.mark.parametrize("how", ["between two calls", "by a heuristic", "by on_call"])
def test_a_worker_brings_nothing_that_breaks_what_was_added_during_the_search(how):
    model = hard_knapsack(22, **NO_DUAL_REDUCTIONS)
    model.optimize()
    cut = Cut(random.Random(0), model)
    earlier = []

    def add():
        earlier.append(model.getPrimalbound())
        cut.add(model)

    model = hard_knapsack(22, **NO_DUAL_REDUCTIONS)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    on_call = {"on_call": once(add)} if how == "by on_call" else {}
    scheduler = attach(model, workers=2, goal="primal", **on_call)
    if how == "between two calls":
        model.setParam("limits/solutions", 1)
        model.optimize()
        add()
        model.setParam("limits/solutions", -1)
    elif how == "by a heuristic":
        model.setParam("heuristics/heursched_workers/maxdepth", 0)
        Patience(model, scheduler, add)
    trusted = []
    trade = scheduler.crew._trade
    scheduler.crew._trade = lambda: trusted.append(scheduler.crew._is_as_stated) or trade()
    model.optimize()
    assert trusted
    assert not any(trusted)
    assert model.getObjVal() == earlier[0] or not cut.is_broken(model, model.getBestSol())


def admitted_after_presolve(model, values, **terms):
    solver = Caller(model).solver
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.presolve()
    assert model.getStage() == SCIP_STAGE.PRESOLVED
    return solver.door.admit(original_variables(solver.scip), np.array(values, float), solver.finder(), **terms), solver


def test_a_point_is_carried_over_to_variables_that_presolve_has_made():
    model = hard_knapsack()
    x, y = (model.addVar(vtype="I", ub=100, obj=cost) for cost in (-3, 2))
    model.addCons(3 * x - 5 * y == 1)  # SCIP writes both in terms of a new whole number
    model.addCons(7 * x + quicksum(k * v for k, v in enumerate(model.getVars()[:14], 20)) <= 300)
    objective, solver = admitted_after_presolve(model, [0] * 14 + [12, 7])
    assert (places_of_original(solver.scip, active_variables(solver.scip)) < 0).any()
    assert objective == pytest.approx(-22)
    second = np.array([0] * 14 + [17, 10], float)
    assert solver.door.admit(original_variables(solver.scip), second, solver.finder()) == pytest.approx(-31)


def test_a_solution_that_only_scip_has_ruled_out_enters_where_nobody_else_has_changed_the_problem():
    def admitted(**terms):
        model = hard_knapsack()
        model.addVar(vtype="B", obj=5)  # no optimum has it, so presolve fixes it at zero
        return admitted_after_presolve(model, [0] * 14 + [1], **terms)[0]

    assert (admitted(is_as_stated=True), admitted()) == (5, 0)


@pytest.mark.parametrize("is_as_stated", [False, True])
def test_a_point_that_breaks_a_modifiable_row_stays_out(is_as_stated):
    model = hard_knapsack()
    model.addCons(quicksum(model.getVars()) >= 2, modifiable=True)
    assert admitted_after_presolve(model, [0] * 14, is_as_stated=is_as_stated)[0] is None


def test_a_listener_to_solutions_does_not_delay_the_first_one():
    stages = []
    model = hard_knapsack()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.attachEventHandlerCallback(lambda *_: stages.append(model.getStage()), [SCIP_EVENTTYPE.BESTSOLFOUND])
    attach(model, Schedule(start=[("jump", 1000)]))
    model.optimize()
    assert stages[0] == SCIP_STAGE.PRESOLVING


@pytest.mark.parametrize("way", ["give", "the user's own call"])
def test_a_start_that_names_few_variables_is_completed(way):
    model = hard_knapsack(**{"limits/nodes": 0})
    first = model.getVars()[0]
    attach(model, Schedule())
    if way == "give":
        door.give(model, np.array([1.0] + [np.nan] * 13))
    else:
        start = model.createPartialSol()
        model.setSolVal(start, first, 1)
        model.addSol(start)
    model.optimize()
    assert model.getVal(first) == 1
    assert model.getObjVal() < 3 * first.getObj()


@pytest.mark.parametrize(("rate", "is_completed"), [(0.85, True), (0.5, False)], ids=["SCIP's", "the user's"])
def test_a_start_leaves_the_rate_of_unknown_values_as_it_was(rate, is_completed):
    model = hard_knapsack(**{"heuristics/completesol/maxunknownrate": rate})
    door.give(model, np.array([1.0] + [np.nan] * 13))
    attach(model, Schedule())
    model.optimize()
    assert model.getParam("heuristics/completesol/maxunknownrate") == rate
    completesol = capi.api().findHeur(capi.pointer(model), b"completesol")
    assert (capi.api().heurGetNBestSolsFound(completesol) > 0) == is_completed
