"""A long presolve, the pauses in a long first LP, and the rough solution that stands in for that LP."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from problems import before_presolve, hard_knapsack, random_mip
from scipy.optimize import milp
from scipy.sparse import csr_array

from heursched_env.control import Phase, Request, Wait
from heursched_env.scip import attach, long_steps
from heursched_env.scip.bindings import capi
from heursched_env.scip.heuristics.gradient import Approach
from heursched_env.scip.problem.models import read_model


class Watching:
    """Keeps its views, and calls `lpfix` in the first pause."""

    def __init__(self, briefly):
        self.briefly = briefly
        self.views = []
        self.calls = []

    def choose(self, view):
        self.views.append(view)
        return Request("lpfix", 5) if view.in_first_lp and not self.calls else Wait(0, self.briefly)

    def observe(self, call):
        self.calls.append(call)


def watched(path, briefly, **parameters):
    model = read_model(path)
    model.setParams({"limits/nodes": 1, "separating/maxroundsroot": 0, "presolving/maxrestarts": 0} | parameters)
    chooser = Watching(briefly)
    attach(model, SimpleNamespace(heuristics=("lpfix",), chooser=lambda seed: chooser))
    model.optimize()
    return model, chooser


@pytest.fixture(autouse=True)
def short_slices(monkeypatch):
    monkeypatch.setattr(long_steps, "LEAST_SLICE", 0.0)
    monkeypatch.setattr(long_steps, "SLICE_GROWTH", 0.005)


def test_heuristics_run_within_the_first_lp_and_scip_does_not_solve_it_again(mips):
    _, usual = watched(mips["setcover"], False)
    _, chooser = watched(mips["setcover"], True)
    pauses = [view for view in chooser.views if view.in_first_lp]
    assert len({view.work for view in pauses}) > 1
    assert {view.phase for view in pauses} == {Phase.PRESOLVED}
    assert chooser.calls[0].trail
    first = next(view for view in chooser.views if view.phase == Phase.ROOT)
    unpaused = next(view for view in usual.views if view.phase == Phase.ROOT)
    assert first.lp_iterations < 1.3 * unpaused.lp_iterations
    assert first.bound == pytest.approx(unpaused.bound)


def test_the_users_parameters_come_first(mips):
    def calls(model):
        return capi.api().heurGetNCalls(capi.api().findHeur(capi.pointer(model), b"locks"))

    assert (calls(watched(mips["setcover"], False)[0]), calls(watched(mips["setcover"], True)[0])) == (1, 0)
    model, chooser = watched(mips["setcover"], True, **{"heuristics/locks/freq": 5, "lp/initalgorithm": "p"})
    assert calls(model) == 1
    assert not any(view.in_first_lp for view in chooser.views)


def test_pauses_change_no_optimum():
    for seed in range(12):
        model, optimum = random_mip(seed)
        attach(model, SimpleNamespace(heuristics=("lpfix",), chooser=lambda seed: Watching(True)))
        model.optimize()
        assert model.getObjVal() == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(4))
def test_the_rough_solution_comes_near_the_optimum(seed):
    def error(caller):
        m = caller.solver.matrix
        rows = csr_array((m.row_value, m.row_variable, m.row_start), shape=(len(m.lhs), len(m.lower)))
        optimum = milp(m.objective, bounds=(m.lower, m.upper), constraints=(rows, m.lhs, m.rhs)).fun
        approach = Approach(m)
        for _ in range(100):
            approach.advance()
        violation = np.maximum(m.lhs - rows @ approach.x, rows @ approach.x - m.rhs).max()
        return max(violation, math.fabs(m.objective @ approach.x - optimum)) if approach.has_arrived else math.inf

    assert before_presolve(random_mip(seed)[0], error) < 0.05


@pytest.mark.parametrize(
    ("limit", "quick", "given", "used"), [(0.2, 59, -1, 0), (0.2, 60, -1, -1), (1e6, 59, -1, -1), (0.2, 59, 7, 7)]
)
def test_probing_is_left_out_only_where_it_could_take_the_whole_limit(limit, quick, given, used, monkeypatch):
    monkeypatch.setattr(long_steps, "QUICK_PROBING", (quick, math.inf))
    name = "propagating/probing/maxprerounds"
    seen = []
    model = hard_knapsack(60, 8, **{name: given, "limits/time": limit})

    def shorten_and_stop(*arguments):
        earlier = long_steps.shorten_presolve(*arguments)
        seen.append(model.getParam(name))
        model.interruptSolve()
        return earlier

    monkeypatch.setattr("heursched_env.scip.scheduler.shorten_presolve", shorten_and_stop)
    attach(model, SimpleNamespace(heuristics=(), chooser=lambda seed: Watching(True)))
    model.optimize()
    assert (seen[0], model.getParam(name)) == (used, given)
