"""What only one library has."""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest
from libraries import Cvxpy, Pulp, Pyomo, PyomoLegacy, PyomoLegacyPersistent, PyomoPersistent, knapsack
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from heursched_env import Memory, Schedule
from heursched_env.control import Setting
from heursched_env.errors import InputError
from heursched_env.integrations import adapter

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

JUMP = Schedule([("jump", 1000)])
START = [1] + [0] * 11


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
    assert own.items() < ours.items()
    assert ours["limits/nodes"] == 80
    del problem  # SCIP closes the log with the model
    assert log.read_text().count("SCIP Status") == 2


def test_a_copy_of_pulps_solver_keeps_the_schedule():
    solver = Pulp.ours(schedule=JUMP).copy()
    Pulp(knapsack()).solve(solver)
    assert solver.scheduler.schedule == JUMP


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


def test_cvxpy_says_where_scips_options_go():
    with pytest.raises(TypeError, match=r"'scip_params'.*go to problem\.solve"):
        Cvxpy.ours(scip_params={})


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_cvxpy_reports_a_failure_of_scip_as_its_solver_error(monkeypatch):
    class Broken(pyscipopt.Heur):
        def heurexec(self, *_):
            return {"result": pyscipopt.SCIP_RESULT.BRANCHED}  # SCIP allows a heuristic no such result

    def attach(model):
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
    assert solver.scheduler.schedule.provenance == {"default": "proof"}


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
