"""What only one library has."""

import subprocess
import sys
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest
from libraries import Cvxpy, Pulp, Pyomo, PyomoLegacy, PyomoLegacyPersistent, PyomoPersistent, knapsack, planted
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from heursched_env import Memory, Schedule
from heursched_env.control import Controller, Setting
from heursched_env.data.actions import actions_of
from heursched_env.errors import InputError
from heursched_env.integrations import adapter
from heursched_env.scip.memory.solutions import best_solution

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

JUMP = Schedule([("jump", 1000)])
START = [1] + [0] * 11


def remembered(solver):
    """What a memory takes from this solver, without the zeros."""
    solution = best_solution(solver)
    return {name: value for name, value in zip(solution.names, solution.values, strict=True) if abs(value) > 1e-9}


def test_pulps_arguments_set_the_same_parameters(tmp_path):
    log = tmp_path / "scip.log"
    arguments = {"timeLimit": 9, "gapRel": 0.01, "gapAbs": 0.5, "maxNodes": 70, "logPath": str(log)}
    options = ["limits/nodes=80", "separating/maxrounds", 2]
    parameters = []
    for solver in Pulp.own(options=options, **arguments), Pulp.ours(options=options, **arguments).copy():
        problem = Pulp(knapsack()).problem
        problem.solve(solver)
        parameters.append(problem.solverModel.getParams())
        assert solver.options == options
    own, ours = parameters
    del own["heuristics/completesol/maxunknownrate"]  # heursched lets a start name few variables
    assert own.items() < ours.items()
    assert ours["limits/nodes"] == 80
    del problem  # SCIP closes the log with the model
    assert log.read_text().count("SCIP Status") == 2


def test_a_copy_of_pulps_solver_keeps_the_schedule():
    solver = Pulp.ours(schedule=JUMP).copy()
    Pulp(knapsack()).solve(solver)
    assert solver.scheduler.schedule == JUMP


def test_pulp_makes_the_solver_again_from_its_name_or_its_json(tmp_path):
    assert "HeurSched" in pulp.listSolvers(onlyAvailable=True)
    Memory().save(tmp_path / "memory.npz")
    pulp.getSolver("HeurSched", schedule=JUMP, memory=tmp_path / "memory.npz", timeLimit=9).toJson(tmp_path / "a.json")
    with pytest.raises(InputError, match="leave it out"):
        Pulp.ours(on_call=print).toJson(tmp_path / "a.json")
    solver = pulp.getSolverFromJson(tmp_path / "a.json")
    Pulp(knapsack()).problem.solve(solver)
    assert {"jump", "blend"} < set(solver.scheduler.schedule.called)
    assert solver.scip_model.getParam("limits/time") == 9


def test_pulp_stores_a_controller_as_it_stores_a_schedule(tmp_path):
    controller = Controller(JUMP, actions_of("jump"), 10.0)
    pulp.getSolver("HeurSched", schedule=controller).toJson(tmp_path / "a.json")
    assert pulp.getSolverFromJson(tmp_path / "a.json").toDict()["schedule"] == controller.to_dict()


def test_pulp_solves_the_relaxation_when_asked():
    problem = pulp.LpProblem("test", pulp.LpMaximize)
    x, y = problem.add_variable("x", 0, 2.5, "Integer"), problem.add_variable("y", cat="Binary")
    problem += x + y
    problem += 4 * y <= 1
    problem.solve(Pulp.ours(mip=False, msg=False))
    assert (x.value(), y.value()) == pytest.approx((2.5, 0.25))


def test_pulp_refuses_an_option_without_a_value():
    with pytest.raises(InputError, match="'limits/time' has no value"):
        Pulp(knapsack()).problem.solve(Pulp.ours(options=["limits/time"]))


def test_pulp_reports_a_linear_program_as_with_its_own_solver():
    reports = []
    for solver in Pulp.own(msg=False), Pulp.ours(msg=False, schedule=JUMP):
        problem = Pulp(knapsack()).problem
        for variable in problem.variables():
            variable.cat = pulp.LpContinuous
        assert problem.solve(solver) == pulp.LpStatusOptimal
        reports.append([number for row in problem.constraints() for number in (row.pi, row.slack)])
    assert reports[1] == pytest.approx(reports[0])


@pytest.mark.parametrize("library", [Pulp, Pyomo, PyomoLegacy, PyomoPersistent])
@pytest.mark.parametrize("warm", [False, True])
def test_a_warm_start_is_among_the_solutions(library, warm):
    option = {"warmStart" if library is Pulp else "warmstart_discrete_vars": warm}
    for solver in library.own(**option), library.ours(schedule=JUMP, **option):
        problem = library(knapsack())
        for j, value in enumerate(START):
            problem.x[j].setInitialValue(value) if library is Pulp else problem.problem.x[j].set_value(value)
        model = problem.solve(solver).model
        values = [round(model.getSolObjVal(solution)) for solution in model.getSols()]
        assert (problem.mip.value(START) in values) == warm


@pytest.mark.parametrize(
    "keywords",
    [{}, {"goal": "primal"}, {"schedule": JUMP}, {"schedule": Setting("tuned", aggressive=True, schedule=JUMP)}],
)
def test_cvxpy_gives_the_duals_of_a_linear_program(keywords):
    mip = knapsack()
    x = cp.Variable(12)
    rows = [mip.matrix @ x <= mip.sides, cp.sum(x) == 6, x >= 0, x <= 1]
    problem = cp.Problem(cp.Maximize(mip.costs @ x), rows)
    duals = []
    for solver in cp.SCIP, Cvxpy.ours(**keywords):
        problem.solve(solver=solver)
        duals.append(np.hstack([row.dual_value for row in rows]))
    assert duals[1] == pytest.approx(duals[0])
    assert duals[1][:4].any()
    assert not any(totals.calls for totals in solver.scheduler.totals.values())


def test_cvxpy_solves_a_cone_program_for_each_value_of_a_parameter():
    x, target = cp.Variable(3, integer=True), cp.Parameter(3)
    problem = cp.Problem(cp.Minimize(cp.norm(x - target)), [x >= -9, x <= 9])
    solver = Cvxpy.ours(goal="primal")
    for target.value in np.array([[0.2, 1.7, -3.1], [4.4, -0.9, 2.0]]):
        problem.solve(solver=solver, warm_start=True)
        assert x.value == pytest.approx(target.value.round())
    assert problem.solver_stats.solver_name == "HEURSCHED"
    assert isinstance(problem.solver_stats.extra_stats["model"], pyscipopt.Model)


@pytest.mark.parametrize(
    ("attributes", "value", "expected"),
    [
        ({"nonneg": True}, [[1, 2], [0, 4]], {"w[0,0]": 1, "w[0,1]": 2, "w[1,1]": 4}),
        ({"bounds": [0, 9]}, [[0, 0, 3], [2, 0, 0]], {"w[0,2]": 3, "w[1,0]": 2}),
        ({"boolean": [(0, 1)]}, [[0, 1], [0.5, 0]], {"w[0,1]": 1, "w[1,0]": 0.5}),
        ({"symmetric": True}, [[0, 0, 3], [0, 2, 0], [3, 0, 0]], {"w[0,2]": 3, "w[1,1]": 2}),
        ({"diag": True}, [[0, 0], [0, 4]], {"w[1,1]": 4}),
        ({"sparsity": [(0, 1), (2, 0)]}, [[0, 0, 3], [2, 0, 0]], {"w[0,2]": 3, "w[1,0]": 2}),
        ({"complex": True}, [1, 2j], {"w[0]": 1, "w.imag[1]": 2}),
        ({"imag": True}, [0, 2j], {"w.imag[1]": 2}),
        ({"hermitian": True}, [[0, 1 + 2j], [1 - 2j, 4]], {"w[0,1]": 1, "w[1,1]": 4, "w.imag[0,1]": 2}),
    ],
    ids=lambda item: next(iter(item)) if isinstance(item, dict) else "",
)
def test_a_cvxpy_variable_keeps_its_name_and_its_start(attributes, value, expected, monkeypatch):
    value = np.array(value)
    w, on = cp.Variable(value.shape, name="w", **attributes), cp.Variable(boolean=True, name="on")
    problem, solver = cp.Problem(cp.Minimize(on), [w == value]), Cvxpy.ours()
    starts = []
    monkeypatch.setattr(adapter, "give", lambda _model, values: starts.append(sorted(values[values != 0])))
    with warnings.catch_warnings(action="ignore"):  # compiling a sparse variable, CVXPY warns of its own code
        problem.solve(solver=solver)
    problem.solve(solver=solver, warm_start=False)
    problem.solve(solver=solver)
    assert remembered(solver) == pytest.approx(expected)
    assert starts == [pytest.approx(sorted(expected.values()))]


def test_cvxpys_own_variables_do_not_shift_the_names_of_the_users():
    a, b, c, d = (cp.Variable(integer=True, name=name) for name in (None, "var1", "x", "x"))
    solver = Cvxpy.ours()
    cp.Problem(cp.Minimize(cp.abs(a - 1) + cp.abs(b - 2)), [c == 3, d == 4]).solve(solver=solver)
    assert remembered(solver) == pytest.approx({"unnamed1": 1, "var1": 2, "x": 3, "x#2": 4})


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("way", ["memory", "start"])
def test_cvxpys_own_variables_do_not_spoil_yesterdays_plan(norm, way):
    mip, point = planted()
    x, target = cp.Variable(len(point), boolean=True, name="x"), cp.Parameter(len(point), value=0.9 * point)
    problem = cp.Problem(cp.Minimize(cp.norm(x - target, norm)), [mip.matrix @ x <= mip.sides])
    memory = Memory()
    solver = Cvxpy.ours(schedule=JUMP, memory=memory)
    x.value = point
    problem.solve(solver=solver, scip_params={"limits/totalnodes": 1})
    if way == "memory":
        memory.add(solver)
    target.value = np.linspace(-3, 4, len(point))
    limits = {"limits/totalnodes": 1, "limits/gap": 1e9}
    problem.solve(solver=solver, warm_start=way == "start", scip_params=limits)
    assert x.value == pytest.approx(point, abs=1e-5)


def test_cvxpy_keeps_the_bounds_of_a_boolean_and_a_row_without_variables():
    x = cp.Variable(2, boolean=True, bounds=[np.array([0, 1]), np.array([0, 1])])
    assert cp.Problem(cp.Maximize(x[0] - x[1])).solve(solver=Cvxpy.ours()) == -1
    problem = cp.Problem(cp.Maximize(x[0]), [np.zeros(2) @ x >= 1])
    problem.solve(solver=Cvxpy.ours())
    assert problem.status == cp.INFEASIBLE


def test_cvxpy_says_where_scips_options_go():
    with pytest.raises(TypeError, match=r"'scip_params'.*go to problem\.solve"):
        Cvxpy.ours(scip_params={})


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_cvxpy_reports_a_failure_of_scip_as_its_solver_error(monkeypatch):
    class Broken(pyscipopt.Heur):
        def heurexec(self, *_):
            return {"result": pyscipopt.SCIP_RESULT.BRANCHED}  # SCIP allows a heuristic no such result

    def attach(model, **_):
        model.includeHeur(Broken(), "broken", "", "B", timingmask=pyscipopt.SCIP_HEURTIMING.BEFOREPRESOL)

    monkeypatch.setattr(adapter, "attach", attach)
    with pytest.raises(cp.SolverError, match="failed: SCIP:"):
        Cvxpy(knapsack()).problem.solve(solver=Cvxpy.ours())


@pytest.mark.parametrize("library", [PyomoLegacy, PyomoLegacyPersistent])
def test_pyomos_legacy_factory_does_not_log_a_bad_goal_away(library):
    assert library.ours(goal="primal").available()
    solver = library.ours(goal="primel")
    assert not solver.available(exception_flag=False)
    for use in solver.available, lambda: solver.solve(pyo.ConcreteModel()):
        with pytest.raises(InputError, match="did you mean 'primal'"):
            use()


def test_pyomos_legacy_factory_logs_no_other_error_away(monkeypatch):
    monkeypatch.setattr(adapter.control, "resolve", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        PyomoLegacy.ours().solve(pyo.ConcreteModel())


@pytest.mark.parametrize("library", [Pyomo, PyomoLegacy])
def test_pyomo_takes_its_own_options_beside_the_goal(library):
    solver = library.ours(goal="proof", rel_gap=0.01, solver_options={"limits/nodes": 70})
    model = library(knapsack()).solve(solver).model
    assert (model.getParam("limits/gap"), model.getParam("limits/nodes")) == (0.01, 70)
    assert solver.scheduler.schedule.goal == "proof"


def test_pyomo_treats_the_duals_of_a_linear_program_as_with_its_own_solver():
    outcomes = []
    for solver in Pyomo.own(), Pyomo.ours():
        problem = Pyomo(knapsack()).problem
        problem.x.domain = pyo.Reals
        results = solver.solve(problem)
        try:
            duals = list(results.solution_loader.get_duals().values())
        except NotImplementedError:
            duals = None
        outcomes.append((pytest.approx(results.incumbent_objective), duals))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("library", [PyomoPersistent, PyomoLegacyPersistent])
def test_pyomos_persistent_solver_updates_one_model(library):
    values = []
    for solver in library.own(), library.ours(schedule=JUMP):
        problem = library(knapsack())
        model = problem.problem
        model.most = pyo.Param(initialize=5, mutable=True)
        model.count = pyo.Constraint(expr=sum(model.x.values()) <= model.most)
        solver.set_instance(model)
        first, unchanged = problem.solve(solver), problem.solve(solver)
        model.most = 2
        changed = problem.solve(solver)
        assert changed.model is first.model
        values.append([first.value, unchanged.value, changed.value])
    assert values[0] == values[1]
    assert first.value > changed.value
    assert solver.scheduler.totals["jump"].calls


@pytest.mark.parametrize("option", ["warmstart", "warmstart_discrete_vars"])
def test_pyomos_legacy_solver_starts_warm_for_one_solve(option):
    mip, point = planted()
    problem, solver = PyomoLegacy(mip), PyomoLegacy.ours(schedule=JUMP, options={"limits/solutions": 1})
    problem.start(dict(enumerate(point.tolist())))
    assert solver.warm_start_capable()
    solver.solve(problem.problem, **{option: True})
    assert solver.scip_model.getObjVal() == mip.value(point)
    assert not solver.config.warmstart_discrete_vars


@pytest.mark.parametrize("way", ["memory", "start"])
def test_a_nonlinear_objective_does_not_spoil_yesterdays_plan_in_pyomo(way):
    mip, point = planted()
    problem, memory = Pyomo(mip), Memory()
    model = problem.problem
    model.toll = pyo.Param(initialize=1, mutable=True)
    model.objective.expr -= model.toll * model.x[3] * model.x[13]
    solver = Pyomo.ours(schedule=JUMP, memory=memory, **problem.start(dict(enumerate(point.tolist()))))
    problem.solve(solver, {"limits/solutions": 1})
    assert remembered(solver)["__objective"] == mip.value(point) - 1
    if way == "memory":
        memory.add(solver)
        solver.config.warmstart_discrete_vars = False
    model.toll = 100
    assert problem.solve(solver, {"limits/totalnodes": 1}).model.getNSols()


def test_pyomos_persistent_solver_follows_its_parameters_through_many_warm_starts():
    model = pyo.ConcreteModel()
    model.price, model.most = pyo.Param(initialize=1, mutable=True), pyo.Param(initialize=1, mutable=True)
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0, model.most))
    model.y = pyo.Var()
    model.profit = pyo.Objective(expr=model.price * model.x + model.y + model.price, sense=pyo.maximize)
    model.row = pyo.Constraint(expr=model.price * model.y <= model.most)
    model.sane = pyo.Constraint(expr=model.most >= 1)
    solver = PyomoPersistent.ours(schedule=JUMP, warmstart_discrete_vars=True)
    for price, most in zip(range(1, 14), range(13, 0, -1), strict=True):
        model.price, model.most = price, most
        assert solver.solve(model).incumbent_objective == pytest.approx(price * most + most / price + price)
    assert solver.scip_model.getNVars(transformed=False) == 2
    model.most = 0
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model)


def test_pyomos_persistent_solver_mends_the_start_of_a_later_solve():
    mip, point = planted()
    problem, solver = PyomoPersistent(mip), PyomoPersistent.ours(schedule=JUMP)
    assert problem.solve(solver, {"limits/totalnodes": 1}).value is None
    solver.config.set_value(problem.start(dict(enumerate(point.tolist())) | {0: 1}))
    assert problem.solve(solver, {"limits/totalnodes": 1}).value == mip.value(point)


def test_pyomos_persistent_solver_keeps_names_apart_after_a_variable_has_gone():
    model, solver = pyo.ConcreteModel(), PyomoPersistent.ours()
    model.x = pyo.Var([1, 2, 3], domain=pyo.Integers)
    model.rows = pyo.Constraint([1, 2, 3], rule=lambda model, j: model.x[j] == j)
    for absent in (3,), (1, 3), (1,), ():
        for j, row in model.rows.items():
            row.deactivate() if j in absent else row.activate()
        solver.solve(model)
        assert remembered(solver) == {f"x[{j}]": j for j in model.x if j not in absent}


def test_pyomos_persistent_solver_goes_on_after_a_limit():
    problem, solver = PyomoPersistent(knapsack()), PyomoPersistent.ours(schedule=JUMP)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(problem.problem, solver_options={"limits/solutions": 1})
    assert solver._solver_model.getStatus() == "sollimit"
    assert problem.solve(solver, {"limits/solutions": -1}) == Pyomo(knapsack()).solve(Pyomo.own())


def test_a_memory_passes_from_one_library_to_the_others_whatever_their_order_of_variables():
    profit = np.array([[5, 1, 4], [2, 6, 3]])
    memory = Memory()
    calls = []
    terms = {"schedule": Schedule([("recall", 1)]), "memory": memory, "on_call": calls.append}

    x = cp.Variable(profit.shape, boolean=True, name="x")
    solver = Cvxpy.ours(**terms)
    cp.Problem(cp.Maximize(cp.sum(cp.multiply(profit, x))), [cp.sum(x) <= 3]).solve(solver=solver)
    memory.add(solver)
    assert set(memory.names) == {"x[0,0]", "x[0,2]", "x[1,1]"}

    cells = list(np.ndindex(profit.shape))[::-1]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(cells, domain=pyo.Binary)
    model.profit = pyo.Objective(expr=sum(int(profit[cell]) * model.x[cell] for cell in cells), sense=pyo.maximize)
    model.few = pyo.Constraint(expr=sum(model.x.values()) <= 3)
    problem = pulp.LpProblem("test", pulp.LpMaximize)
    y = {cell: problem.add_variable(f"x_{cell}", cat="Binary") for cell in cells}
    problem += pulp.lpSum(int(profit[cell]) * y[cell] for cell in cells)
    problem += pulp.lpSum(y.values()) <= 3
    for solve in (lambda: Pyomo.ours(**terms).solve(model), lambda: problem.solve(Pulp.ours(msg=False, **terms))):
        calls.clear()
        solve()
        assert abs(calls[0].trail[0][2]) == 15


def test_a_program_that_keeps_a_persistent_solver_exits_cleanly():
    program = """
from libraries import PyomoLegacyPersistent, knapsack
problem, solver = PyomoLegacyPersistent(knapsack()), PyomoLegacyPersistent.ours(goal="primal", workers=2)
assert problem.solve(solver).value == problem.solve(solver).value
"""
    command = [sys.executable, "-W", "ignore", "-c", program]
    ended = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
