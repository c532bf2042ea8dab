"""Small MIPs whose optima are known without SCIP."""

import itertools
import math

import numpy as np
import pyscipopt
from scipy.optimize import Bounds, LinearConstraint, milp

from heursched_env.scip import Caller


def silent_model(**parameters):
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(parameters)
    return model


def before_presolve(model, action):
    """What `action(caller)` returns, when a user's own plugin calls it before presolve."""

    class Plugin(pyscipopt.Heur):
        def heurexec(self, *_):
            results.append(action(caller))
            model.interruptSolve()
            return {"result": pyscipopt.SCIP_RESULT.DIDNOTFIND}

    results = []
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    caller = Caller(model, ["jump", "support"])
    model.includeHeur(Plugin(), "mine", "", "M", timingmask=pyscipopt.SCIP_HEURTIMING.BEFOREPRESOL)
    model.optimize()
    return results[0]


def random_mip(seed, variables=22, rows=12, kinds="BBIIC"):
    """Every kind of variable, bound and row around a planted point. Returns the model and HiGHS's optimum."""
    rng = np.random.default_rng(seed)
    kinds = rng.choice(list(kinds), variables)
    point = np.where(kinds == "B", rng.integers(0, 2, variables), rng.integers(-6, 7, variables)).astype(float)
    lower = np.where(kinds == "B", 0, point - rng.choice([0, 3, 8, math.inf], variables))
    upper = np.where(kinds == "B", 1, point + rng.choice([0, 3, 8, math.inf], variables))
    matrix = rng.integers(-9, 10, (rows, variables)) * (rng.random((rows, variables)) < 0.4)
    activity = matrix @ point
    lhs = activity - rng.choice([0, 2, 7, math.inf], rows)
    rhs = activity + rng.choice([0, 2, 7, math.inf], rows)
    # Rows keep the variables without bounds from running off.
    boxed = np.flatnonzero(np.isinf(upper - lower))
    matrix = np.vstack([matrix, np.eye(variables)[boxed] * 2])
    lhs = np.append(lhs, np.full(len(boxed), -41))
    rhs = np.append(rhs, np.full(len(boxed), 41))
    cost = rng.integers(-20, 21, variables)

    model = silent_model()
    bounds = zip(kinds, lower, upper, strict=True)
    x = [model.addVar(vtype=k, lb=lb if lb > -1e9 else None, ub=ub if ub < 1e9 else None) for k, lb, ub in bounds]
    for row, low, high in zip(matrix.tolist(), lhs, rhs, strict=True):
        if any(row) and min(abs(low), abs(high)) < math.inf:
            total = pyscipopt.quicksum(a * variable for a, variable in zip(row, x, strict=True) if a)
            model.addCons(pyscipopt.ExprCons(total, max(low, -1e20), min(high, 1e20)))
    sign = (1, -1)[seed % 2]
    objective = pyscipopt.quicksum(int(sign * c) * variable for c, variable in zip(cost, x, strict=True))
    model.setObjective(objective + 5, "minimize" if sign > 0 else "maximize")
    terms = {"integrality": kinds != "C", "bounds": Bounds(lower, upper), "options": {"mip_rel_gap": 0}}
    return model, sign * milp(cost, constraints=LinearConstraint(matrix, lhs, rhs), **terms).fun + 5


def hard_knapsack(items=14, rows=3, **parameters):
    """Profits follow the weights, so presolve and the first LP decide little."""
    rng = np.random.default_rng(1)
    weights = rng.integers(10, 100, (rows, items))
    model = silent_model(**parameters)
    x = [model.addVar(vtype="B", obj=-int(profit)) for profit in weights.mean(axis=0) + rng.integers(0, 20, items)]
    for row in weights.tolist():
        model.addCons(pyscipopt.quicksum(a * variable for a, variable in zip(row, x, strict=True)) <= sum(row) // 2)
    return model


def knapsack(extra, items=14):
    """A knapsack in which no two neighbours go together, said in the way that `extra` names, and its optimum."""
    rng = np.random.default_rng(3)
    weights = rng.integers(10, 60, items).tolist()
    values = [weight + int(rng.integers(0, 9)) for weight in weights]
    capacity = sum(weights) // 3
    model = silent_model()
    x = [model.addVar(vtype="B", obj=value) for value in values]
    model.setMaximize()
    model.addCons(pyscipopt.quicksum(w * variable for w, variable in zip(weights, x, strict=True)) <= capacity)
    for left, right in itertools.pairwise(x):
        if extra == "indicator":
            model.addConsIndicator(right <= 0, left)
        elif extra == "sos":
            model.addConsSOS1([left, right])
        elif extra == "nonlinear":
            model.addCons(left * right <= 0)
    if extra == "handler":
        model.includeConshdlr(NoNeighbours(x), "apart", "", enfopriority=-1, chckpriority=-1, needscons=False)
        model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "misc/usesymmetry": 0})
    choices = np.array(list(itertools.product((0, 1), repeat=items)))
    allowed = (choices @ weights <= capacity) & ~(choices[:, 1:] & choices[:, :-1]).any(axis=1)
    return model, int((choices[allowed] @ values).max())


class NoNeighbours(pyscipopt.Conshdlr):
    def __init__(self, x):
        self.x = x

    def clash(self, solution):
        pairs = itertools.pairwise(self.x)
        return next((pair for pair in pairs if all(self.model.getSolVal(solution, v) > 0.5 for v in pair)), None)

    def conscheck(self, constraints, solution, *_):
        return {"result": pyscipopt.SCIP_RESULT.INFEASIBLE if self.clash(solution) else pyscipopt.SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_):
        if pair := self.clash(None):
            self.model.addCons(pair[0] + pair[1] <= 1)
        return {"result": pyscipopt.SCIP_RESULT.CONSADDED if pair else pyscipopt.SCIP_RESULT.FEASIBLE}

    consenfops = consenfolp

    def conslock(self, *_):
        pass
