"""The heuristics that build a first solution: propagation, the early LP, completion, repair and substitution."""

import ctypes
import math

import numpy as np
import pyscipopt
import pytest
from problems import before_presolve, hard_knapsack, random_mip, silent_model
from pyscipopt import quicksum

from heursched_env.scip.bindings import capi
from heursched_env.scip.heuristics import fixing_kernel
from heursched_env.scip.heuristics.groundwork import groundwork_of
from heursched_env.scip.problem import lp
from heursched_env.scip.problem.definitions import substitute
from heursched_env.scip.problem.matrix import activities
from heursched_env.scip.problem.models import read_model


def jobs_on_a_shared_resource(jobs=9, periods=9):
    """The load is carried from period to period by equalities, and no period has room to spare."""
    model = silent_model()
    starts = [[model.addVar(vtype="B", obj=t * (1 + job)) for t in range(periods - 1)] for job in range(jobs - 1)]
    for own in starts:
        model.addCons(quicksum(own) == 1)
    load = 0
    for t in range(periods - 1):
        change = quicksum(own[t] - (own[t - 2] if t >= 2 else 0) for own in starts)
        following = model.addVar(ub=2)
        model.addCons(following == load + change)
        load = following
    return model


def fixed(model, targets, backtracks):
    def action(caller):
        m = caller.solver.matrix
        domain = fixing_kernel.new_domain(m, m.lower, m.upper)
        order = np.flatnonzero(m.integer)
        assert fixing_kernel.fix(m, domain, order, np.full(len(m.lower), targets), backtracks)
        return int(domain.scalars[0]["broken"]), caller.solver.try_solution(domain.lower)

    return before_presolve(model, action)


def test_backtracking_gets_out_of_a_dead_end_that_propagation_does_not_see():
    def dead_end():
        model = silent_model()
        first, a, b = (model.addVar(vtype="B") for _ in range(3))
        for x in (a, 1 - a):
            for y in (b, 1 - b):
                model.addCons(x + y >= first)
        return model

    assert fixed(dead_end(), math.inf, backtracks=5) == (0, 0.0)
    assert fixed(dead_end(), math.inf, backtracks=0) == (1, None)


def test_propagation_keeps_every_feasible_point():
    def keeps(caller):
        m = caller.solver.matrix
        domain = fixing_kernel.new_domain(m, m.lower, m.upper)
        caller.call("jump", 20_000)
        point = caller.solver.incumbent()
        assert point is None or ((domain.lower - 1e-6 <= point) & (point <= domain.upper + 1e-6)).all()
        return point is not None and np.isfinite(domain.upper - domain.lower).all()

    assert sum(before_presolve(random_mip(seed)[0], keeps) for seed in range(6)) >= 4


@pytest.mark.parametrize("family", ["gisp", "setcover", "fcmnf"])
def test_propagate_finds_a_solution_with_no_lp_solution_and_lpfix_a_better_one(mips, family):
    first, guided = before_presolve(read_model(mips[family]), lambda c: [c.call("propagate", 5), c.call("lpfix", 10)])
    assert first.gain == 1
    assert guided.lp_iterations > 0
    assert guided.after < first.after


def test_the_early_lp_gives_a_bound_and_lets_rounding_run(mips):
    def action(caller):
        before = caller.can_run("rounding"), caller.solver.bound()
        caller.call("lpfix", 1)
        assert not caller.can_run("fracdiving")
        return before, caller.call("rounding", 50), caller.solver.bound()

    before, call, bound = before_presolve(read_model(mips["fcmnf"]), action)
    assert before == (False, -math.inf)
    assert call.ran
    assert 0 < bound < call.after < math.inf


def test_an_early_lp_that_would_take_too_long_is_given_up(mips):
    call = before_presolve(read_model(mips["fcmnf"]), lambda c: c.call("lpfix", 5, work=1e-6))
    assert (call.lp_iterations, call.incumbents) == (10, 0)


def test_a_sub_mips_first_lp_keeps_to_the_work_of_its_call(mips):
    def iterations(work):
        def action(caller):
            caller.call("jump", 1000)
            return caller.call("support@0.95", 1, work=work).lp_iterations

        return before_presolve(read_model(mips["gisp"]), action)

    assert iterations(1e-6) <= 101 < 200 < iterations(5.0)


def test_complete_settles_the_continuous_variables_once(mips):
    def action(caller):
        assert not caller.can_run("complete")
        ground = groundwork_of(caller.solver)
        ground.rough = np.where(ground.matrix.integer, 1.0, 0.0)
        return caller.call("complete", 1).gain, caller.can_run("complete")

    assert before_presolve(read_model(mips["fcmnf"]), action) == (1, False)


def test_repair_mends_a_point_that_violates_a_few_rows(mips):
    def action(caller):
        ground = groundwork_of(caller.solver)
        assert not caller.can_run("repair")
        m = ground.matrix
        ground.near_miss = np.ones(len(m.lower))
        ground.near_miss[m.row_variable[m.row_start[0] : m.row_start[1]]] = 0
        assert ground.violated(ground.near_miss).any()
        return caller.call("repair@0.1", 50).gain, caller.can_run("repair")

    assert before_presolve(read_model(mips["setcover"]), action) == (1, False)


def test_substituted_variables_satisfy_their_equalities_and_cost_the_same():
    def action(caller):
        m = caller.solver.matrix
        smaller = substitute(m)
        values = np.random.default_rng(0).random(smaller.kept.sum())
        point = smaller.restore(values)
        defining = np.isin(np.arange(len(m.lhs)), m.column_row[np.repeat(~m.integer, np.diff(m.column_start))])
        assert activities(m, point)[defining] == pytest.approx(m.rhs[defining])
        assert smaller.matrix.objective @ values + smaller.offset == pytest.approx(m.objective @ point)
        return (smaller.kept == m.integer).all()

    model = jobs_on_a_shared_resource()
    model.setObjective(model.getObjective() + 3 * quicksum(model.getVars()))
    assert before_presolve(model, action)


def test_jump_schedules_jobs_whose_load_is_a_chain_of_equalities():
    assert before_presolve(jobs_on_a_shared_resource(25, 25), lambda c: c.call("jump", 3000)).incumbents > 0


@pytest.mark.parametrize("clock", [1, 2])
def test_our_own_lp_keeps_time_by_the_clock_of_the_solve(clock, monkeypatch):
    def run(lpi, width):
        library = ctypes.PyDLL(pyscipopt.scip.__file__)
        library.SCIPlpiGetIntpar(lpi, capi.LPPAR_TIMING, ctypes.byref(answer := ctypes.c_int()))
        clocks.append(answer.value)
        return lp.Solved(lp.Outcome.FAILED)

    clocks = []
    monkeypatch.setattr(lp, "_run", run)
    before_presolve(hard_knapsack(**{"timing/clocktype": clock}), lambda caller: caller.call("lpfix", 1))
    assert clocks == [clock]


@pytest.mark.parametrize("seed", range(10))
def test_a_completion_has_the_value_of_the_lp_with_its_integer_variables_fixed(seed):
    def network():
        rng = np.random.default_rng(seed)
        model = pyscipopt.Model()
        model.hideOutput()
        opened = [model.addVar(vtype="B", obj=20) for _ in range(6)]
        flows = [[model.addVar(obj=rng.uniform(1, 9)) for _ in opened] for _ in range(9)]
        for row in flows:
            model.addCons(quicksum(row) + model.addVar(obj=50) == rng.uniform(1, 5))
        for site, column in zip(opened, zip(*flows, strict=True), strict=True):
            model.addCons(quicksum(column) <= 7 * site)
        return model, opened, rng.integers(2, size=6)

    model, opened, values = network()
    for variable, value in zip(opened, values, strict=True):
        model.fixVar(variable, float(value))
    model.optimize()

    def complete(caller):
        ground = groundwork_of(caller.solver)
        ground.rough = np.zeros(len(ground.matrix.objective))
        ground.rough[ground.matrix.integer] = values
        return caller.call("complete", 1).trail[-1][2]

    assert before_presolve(network()[0], complete) == pytest.approx(model.getObjVal())
