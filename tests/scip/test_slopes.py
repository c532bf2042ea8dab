"""Slope scaling, by which `lpfix` sees the cost behind a big M."""

import math

import numpy as np
import pytest
from problems import before_presolve, hard_knapsack, silent_model
from pyscipopt import quicksum

from heursched_env.scip import attach
from heursched_env.scip.heuristics import slopes
from heursched_env.scip.heuristics.groundwork import groundwork_of


def production(items=8, periods=12, is_mirrored=False):
    """Set-ups are dear and stock is cheap, yet the LP produces in every period."""
    rng = np.random.default_rng(0)
    model = silent_model()
    hours = [[] for _ in range(periods)]
    for _ in range(items):
        last = 0
        for period, demand in enumerate(rng.integers(50, 150, periods).tolist()):
            make, setup, stock = model.addVar(), model.addVar(vtype="B", obj=800), model.addVar(obj=2)
            model.addCons(last + make - stock == demand)
            model.addCons(2000 * setup - make >= 0 if is_mirrored else make - 2000 * setup <= 0)
            hours[period].append(make + 10 * setup)
            last = stock
    for own in hours:
        model.addCons(quicksum(own) <= 200 * items)
    return model


def after_lpfix(model):
    return before_presolve(model, lambda caller: (caller.call("lpfix", 5).after, caller.solver.has_big_ms))


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_scaled_slopes_gather_the_flow_on_few_switches(is_mirrored, monkeypatch):
    scaled, has_big_ms = after_lpfix(production(is_mirrored=is_mirrored))
    monkeypatch.setattr(slopes, "WEAK_SHARE", math.inf)
    plain, had_big_ms = after_lpfix(production(is_mirrored=is_mirrored))
    assert has_big_ms and not had_big_ms
    assert scaled < 0.8 * plain


def test_a_scaled_lp_goes_on_from_the_last_basis():
    def iterations(caller):
        caller.call("lpfix", 1)
        own = groundwork_of(caller.solver).slopes
        first = own.program.matrix.row_variable[:1], own.program.matrix.row_value[:1]
        own.program.set_coefficients(np.zeros(1, int), *first)
        return own.program.solve(10**6, 60.0)

    solved = before_presolve(production(), iterations)
    assert solved.x is not None
    assert solved.iterations == 0


def test_scaling_ends_where_it_does_not_beat_the_incumbent():
    solved = production(items=2, periods=6)
    solved.optimize()
    model = production(items=2, periods=6)
    start = model.createSol()
    for own, other in zip(model.getVars(), solved.getVars(), strict=True):
        start[own] = solved.getVal(other)
    model.addSol(start)

    def action(caller):
        caller.call("lpfix", 1)
        own = groundwork_of(caller.solver).slopes
        return own.guide is not None, own.program, caller.solver.has_big_ms

    assert before_presolve(model, action) == (True, None, False)


def test_a_problem_without_switches_is_left_alone():
    def action(caller):
        return caller.call("lpfix", 5).gain, groundwork_of(caller.solver).slopes.guide

    assert before_presolve(hard_knapsack(), action) == (1, None)


def test_calls_wait_for_the_first_cuts_and_the_bounds_hold():
    plain, model = production(items=16), production(items=16)
    for own in (plain, model):
        own.setParam("limits/nodes", 1)
    plain.optimize()
    rounds = []
    scheduler = attach(model, goal="primal", engines=False)
    scheduler.on_call = lambda _: rounds.append(model.getNSepaRounds()) if scheduler.solver.has_open_lp() else None
    model.optimize()
    assert scheduler.solver.has_big_ms
    assert rounds[0] >= 1
    assert plain.getDualbound() <= model.getObjVal() + 1e-6
    assert model.getDualbound() <= plain.getObjVal() + 1e-6
