"""The drop-ins for `scipy.optimize.milp` and linopy, beside those libraries' own solver."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from libraries import Mip, gisp, knapsack
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint

from heursched_env import InputError, Memory
from heursched_env.integrations.linopy import solve
from heursched_env.integrations.scipy import milp

CASES = {
    "optimal": knapsack(),
    "infeasible": Mip(np.ones(2), np.array([[2, 2], [-2, -2]]), [3, -3], 5),
    "unbounded": Mip(np.ones(2), np.array([[1, -1]]), [3], None),
}


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    return gisp(tmp_path_factory.mktemp("hard"), 150)


def with_milp(function, mip, **terms):
    bounds = Bounds(0, np.inf if mip.upper is None else mip.upper)
    return function(-mip.costs, integrality=1, bounds=bounds, constraints=(mip.matrix, -np.inf, mip.sides), **terms)


@pytest.mark.parametrize(("case", "status"), [("optimal", 0), ("infeasible", 2), ("unbounded", 3)])
def test_milp_ends_as_scipys_does(case, status):
    ours, theirs = with_milp(milp, CASES[case]), with_milp(optimize.milp, CASES[case], options={"presolve": False})
    assert ours.keys() == theirs.keys()
    assert (ours.status, ours.success) == (theirs.status, theirs.success) == (status, status == 0)
    if status == 0:
        assert ours.fun == pytest.approx(theirs.fun) == -CASES[case].value(ours.x)
    else:
        assert (ours.x, ours.fun) == (None, None)


def test_milp_at_its_time_limit_has_a_solution_and_a_gap(hard):
    ours = with_milp(milp, hard, options={"time_limit": 0.3}, goal="primal")
    assert ours.status == with_milp(optimize.milp, hard, options={"time_limit": 0.1}).status == 1
    assert ours.mip_dual_bound < ours.fun == -hard.value(ours.x) < 0
    assert ours.mip_gap > 0
    assert with_milp(milp, hard, stall=0.1, engines=False).status == 1


def test_milp_takes_every_kind_of_variable_and_constraint():
    terms = {
        "integrality": [0, 1, 2, 3, 2],
        "bounds": Bounds([-1.5, -2.5, 2, 3, 4], [9, 9, 6, 8, 5]),
        "constraints": [
            LinearConstraint(sparse.csr_array([[0, 0, 1, 1, 0]]), 1, 7.5),
            ([[1, 1, 0, 0, 0], [0, 0, 0, 0, 1]], [-3.2, 0], [5, 3]),
        ],
    }
    ours, theirs = (function([1, 2, 3, -1, -1], **terms) for function in (milp, optimize.milp))
    assert ours.x == pytest.approx(theirs.x) == [-1.2, -2, 0, 7, 0]


@pytest.mark.parametrize(
    "terms", [{"integrality": 4}, {"bounds": ([0, 0, 0], 1)}, {"constraints": ([[1, 2, 3]], 0, 1)}, {"c": [np.nan, 1]}]
)
def test_milp_refuses_what_scipys_does(terms):
    for function in (milp, optimize.milp):
        with pytest.raises(ValueError, match=next(iter(terms)) + "|shape"):
            function(**{"c": [1, 1]} | terms)


def in_linopy(mip):
    model = linopy.Model()
    items = pd.RangeIndex(len(mip.costs), name="item")
    x = model.add_variables(0, np.inf if mip.upper is None else mip.upper, [items], "take", integer=True)
    rows = sparse.lil_array(mip.matrix)
    width = max(map(len, rows.rows))
    columns, entries = (
        np.array([[*own, *[0] * (width - len(own))] for own in lists]) for lists in (rows.rows, rows.data)
    )
    terms = {"coeffs": (("row", "_term"), entries.astype(float)), "vars": (("row", "_term"), columns)}
    left = linopy.LinearExpression(xr.Dataset(terms, {"row": range(len(entries))}), model)
    model.add_constraints(left <= xr.DataArray(mip.sides, {"row": range(len(entries))}))
    model.add_objective((xr.DataArray(mip.costs, [items]) * x).sum(), sense="max")
    return model, x


@pytest.mark.parametrize("case", CASES)
def test_linopy_ends_as_with_its_own_solver(case):
    (ours, x), (theirs, _) = in_linopy(CASES[case]), in_linopy(CASES[case])
    assert solve(ours) == theirs.solve("highs", presolve="off", output_flag=False)
    assert ours.termination_condition == case
    if case == "optimal":
        assert ours.objective.value == pytest.approx(theirs.objective.value) == CASES[case].value(x.solution.values)


def test_linopy_at_its_time_limit_has_a_solution(hard):
    (ours, x), (theirs, _) = in_linopy(hard), in_linopy(hard)
    expected = theirs.solve("highs", time_limit=0.1, output_flag=False)
    assert solve(ours, time_limit=0.3, goal="primal") == expected == ("ok", "time_limit")
    assert ours.objective.value == hard.value(x.solution.values) > 0


def test_linopys_variables_are_remembered_by_their_coordinates():
    model, x = in_linopy(knapsack())
    memory = Memory()
    solve(model, memory=memory, remember=True)
    assert set(memory.names) == {f"take[{j}]" for j in np.flatnonzero(x.solution.values > 0.5)}
    with pytest.raises(InputError, match="limits/gap"):
        solve(model, parameters={"limits/gpa": 0.1})
    with pytest.raises(TypeError, match="goal"):
        solve(model, gaol="primal")
