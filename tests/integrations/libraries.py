"""One way to build and solve a problem in each modelling library, with heursched or with the library's own SCIP."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy import sparse

import heursched_env.integrations.cvxpy
import heursched_env.integrations.pulp
import heursched_env.integrations.pyomo
from heursched_env.instances import generate
from heursched_env.scip.problem.models import read_model


@dataclass
class Mip:
    """Maximise `costs @ x` with `matrix @ x <= sides`, over whole numbers from 0 to `upper`."""

    costs: Any
    matrix: Any
    sides: Any
    upper: int | None = 1

    def rows(self, x):
        matrix = sparse.lil_array(self.matrix)
        for columns, entries, side in zip(matrix.rows, matrix.data, self.sides, strict=True):
            yield sum(float(a) * x[j] for j, a in zip(columns, entries, strict=True)) <= float(side)

    def objective(self, x):
        return sum(float(cost) * x[j] for j, cost in enumerate(self.costs))

    def value(self, x):
        """The value of a solution, which must be feasible."""
        x = np.array(x)
        assert np.allclose(x, x.round(), atol=1e-5)
        assert (self.matrix @ x <= np.array(self.sides) + 1e-5).all()
        return round(float(self.costs @ x), 4)


def knapsack():
    rng = np.random.default_rng(3)
    weights = rng.integers(10, 100, (3, 12))
    return Mip(rng.integers(10, 100, 12), weights, weights.sum(axis=1) // 2)


def planted(surcharge=0):
    """Equations, as pairs of rows, and their solution. A solver finds none unaided in the few nodes of a test."""
    rng = np.random.default_rng(5)
    weights = rng.integers(1, 100, (8, 80))
    point = (np.arange(80) % 10 == 3).astype(int)
    sides = weights @ point
    return Mip(rng.integers(1, 50, 80) + surcharge, np.vstack([weights, -weights]), np.hstack([sides, -sides])), point


def gisp(folder, vertices):
    model = read_model(generate("gisp", folder, count=1, size=(vertices, vertices), seed=7)[0])
    columns = {variable.name: j for j, variable in enumerate(model.getVars())}
    matrix = sparse.dok_array((model.getNConss(), len(columns)))
    for i, row in enumerate(model.getConss()):
        for name, coefficient in model.getValsLinear(row).items():
            matrix[i, columns[name]] = coefficient
    costs = np.array([variable.getObj() for variable in model.getVars()])
    return Mip(costs, matrix.tocsr(), [model.getRhs(row) for row in model.getConss()])


@dataclass
class Outcome:
    """The status as the library words it, and the value of the solution that it has loaded."""

    status: Any
    value: float | None
    model: Any = field(compare=False)


class Pulp:
    own = staticmethod(pulp.SCIP_PY)
    ours = staticmethod(heursched_env.integrations.pulp.HeurSched)

    def __init__(self, mip):
        self.mip = mip
        self.problem = pulp.LpProblem("test", pulp.LpMaximize)
        self.x = [self.problem.add_variable(f"x{j}", 0, mip.upper, "Integer") for j in range(len(mip.costs))]
        self.problem += pulp.lpDot(mip.costs.tolist(), self.x)
        for row in mip.rows(self.x):
            self.problem += row

    def forbid(self, j):
        self.problem += self.x[j] <= 0

    def start(self, values):
        for j, value in values.items():
            self.x[j].setInitialValue(value)
        return {"warmStart": True}

    def values(self):
        return [x.varValue for x in self.x]

    def solve(self, solver, parameters=(), *, seconds=None, verbose=False):
        solver.msg, solver.timeLimit = verbose, seconds
        solver.options = [word for pair in dict(parameters).items() for word in pair]
        status = self.problem.solve(solver)
        value = None if None in self.values() else self.mip.value(self.values())
        return Outcome((status, self.problem.sol_status), value, self.problem.solverModel)


class Cvxpy:
    own = staticmethod(lambda: cp.SCIP)
    ours = staticmethod(heursched_env.integrations.cvxpy.HeurSched)

    def __init__(self, mip):
        self.mip = mip
        self.x = cp.Variable(len(mip.costs), integer=True, bounds=[0, mip.upper])
        self.problem = cp.Problem(cp.Maximize(mip.costs @ self.x), [mip.matrix @ self.x <= np.array(mip.sides)])

    def forbid(self, j):
        self.problem = cp.Problem(self.problem.objective, [*self.problem.constraints, self.x[j] <= 0])

    def start(self, values):
        self.x.save_value(np.array([values.get(j, np.nan) for j in range(self.x.size)]))
        return {}

    def values(self):
        return list(self.x.value)

    def solve(self, solver, parameters=(), *, seconds=None, verbose=False):
        limit = {} if seconds is None else {"limits/time": seconds}
        try:
            self.problem.solve(solver=solver, solver_verbose=verbose, scip_params=dict(parameters), **limit)
        except cp.SolverError:
            return Outcome("SolverError", None, None)
        value = None if self.x.value is None else self.mip.value(self.x.value)
        return Outcome(self.problem.status, value, self.problem.solver_stats.extra_stats["model"])


class Pyomo:
    factory = SolverFactory
    names = ("scip_direct", "heursched")

    def __init__(self, mip):
        self.mip = mip
        self.problem = problem = pyo.ConcreteModel()
        problem.x = pyo.Var(range(len(mip.costs)), domain=pyo.Integers, bounds=(0, mip.upper))
        problem.objective = pyo.Objective(expr=mip.objective(problem.x), sense=pyo.maximize)
        problem.rows = pyo.ConstraintList()
        for row in mip.rows(problem.x):
            problem.rows.add(row)

    @classmethod
    def own(cls, **options):
        return cls.factory(cls.names[0], **options)

    @classmethod
    def ours(cls, **options):
        return cls.factory(cls.names[1], **options)

    def forbid(self, j):
        self.problem.rows.add(self.problem.x[j] <= 0)

    def start(self, values):
        self.problem.x.set_values(values)
        return {"warmstart_discrete_vars": True}

    def values(self):
        return [x.value for x in self.problem.x.values()]

    def solve(self, solver, parameters=(), *, seconds=None, verbose=False):
        status = self._status(solver, dict(parameters), seconds, verbose)
        value = None if None in self.values() else self.mip.value(self.values())
        return Outcome(status, value, solver._solver_model)

    def _status(self, solver, parameters, seconds, verbose):
        lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
        results = solver.solve(self.problem, solver_options=parameters, time_limit=seconds, tee=verbose, **lenient)
        if results.incumbent_objective is not None and results.termination_condition.name != "unbounded":
            results.solution_loader.load_vars()
        return results.termination_condition, results.solution_status


class PyomoLegacy(Pyomo):
    factory = pyo.SolverFactory

    def _status(self, solver, parameters, seconds, verbose):
        results = solver.solve(self.problem, options=parameters, timelimit=seconds, tee=verbose, load_solutions=False)
        if len(results.solution) and results.solver.termination_condition != "unbounded":
            self.problem.solutions.load_from(results)
        return results.solver.status, results.solver.termination_condition


class PyomoPersistent(Pyomo):
    names = ("scip_persistent", "heursched_persistent")


class PyomoLegacyPersistent(PyomoLegacy):
    names = PyomoPersistent.names


LIBRARIES = [Pulp, Cvxpy, Pyomo, PyomoLegacy, PyomoPersistent, PyomoLegacyPersistent]
