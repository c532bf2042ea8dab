"""Small random models over every kind of variable and constraint that PySCIPOpt can add."""

import random

import pyscipopt
import pytest
from problems import silent_model
from pyscipopt import SCIP_PARAMSETTING, quicksum

NO_OPTIMUM = ("infeasible", "unbounded")


class Draft:
    """A model that grows around a planted point, so that most are feasible."""

    def __init__(self, rng, kinds):
        self.rng = rng
        self.model = silent_model()
        self.x = []
        self.value = {}
        self.binaries = []
        for kind in kinds:
            self.variable(kind)

    def variable(self, kind, value=None):
        rng = self.rng
        if value is None:
            value = rng.randint(0, 1) if kind == "B" else rng.choice([0, 0, rng.randint(-4, 6)])
        bounds = (0, 1) if kind == "B" else (min(0, value - rng.choice([0, 3])), max(0, value + rng.choice([0, 2, 7])))
        variable = self.model.addVar(vtype=kind, lb=bounds[0], ub=bounds[1], obj=rng.randint(-20, 20))
        if kind == "M":  # the user promises that it is whole, so a row has to make it so
            self.model.addCons(variable == self.variable("I", value))
        self.x.append(variable)
        self.value[variable.name] = value
        if kind == "B":
            self.binaries.append(variable)
        return variable

    def some(self, among, most=5):
        return self.rng.sample(among, self.rng.randint(2, min(most, len(among))))

    def at(self, variables):
        return [self.value[variable.name] for variable in variables]

    def terms(self, most=8):
        """A linear expression and its value at the point."""
        variables = self.some(self.x, most)
        factors = [self.rng.choice([-1, 1]) * self.rng.randint(1, 19) for _ in variables]
        value = sum(a * b for a, b in zip(factors, self.at(variables), strict=True))
        return quicksum(a * b for a, b in zip(factors, variables, strict=True)), value

    def row(self, off=0):
        total, value = self.terms()
        return total <= value + self.rng.randint(0, 9) - off

    def zeros_and(self, count):
        """Variables of which only the first `count` may be nonzero at the point."""
        chosen = self.some(self.x, 6)
        return chosen[:count] + [variable for variable in chosen[count:] if not self.value[variable.name]]

    def linear(self):
        total, value = self.terms()
        low, high = self.rng.choice([(None, value + 3), (value - 3, None), (value - 2, value + 4), (value, value)])
        return self.model.addCons(pyscipopt.ExprCons(total, low, high))

    def dense_row(self):
        """A row that holds each variable back from where the objective would have it."""
        factors = [-variable.getObj() + self.rng.randint(-6, 6) for variable in self.x]
        value = sum(a * b for a, b in zip(factors, self.at(self.x), strict=True))
        self.model.addCons(quicksum(a * b for a, b in zip(factors, self.x, strict=True)) <= value + 17)

    def knapsack(self):
        items = self.some(self.binaries, 9)
        weights = [self.rng.randint(5, 40) for _ in items]
        load = sum(a * b for a, b in zip(weights, self.at(items), strict=True))
        self.model.addConsKnapsack(items, weights, load + self.rng.randint(0, 9))

    def logicor(self):
        items = self.some(self.binaries)
        self.model.addConsLogicor(items if any(self.at(items)) else [*items, self.variable("B", 1)])

    def conjunction(self):
        items = self.some(self.binaries, 3)
        self.model.addConsAnd(items, self.variable("B", min(self.at(items))))

    def alternative(self):
        items = self.some(self.binaries, 3)
        self.model.addConsOr(items, self.variable("B", max(self.at(items))))

    def parity(self):
        items = self.some(self.binaries)
        self.model.addConsXor(items, bool(sum(self.at(items)) % 2))

    def sos1(self):
        self.model.addConsSOS1(self.zeros_and(1))

    def sos2(self):
        items = self.zeros_and(2)
        self.model.addConsSOS2(items, list(range(len(items))))

    def cardinality(self):
        # SCIP itself fails on most that hold integer variables or negative bounds.
        items = [self.model.addVar(ub=self.rng.randint(2, 6), obj=self.rng.randint(-20, 5)) for _ in range(4)]
        self.model.addConsCardinality(items, 2)
        total, value = self.terms(3)
        self.model.addCons(total + 3 * quicksum(items) <= value + 20)

    def indicator(self):
        switch = self.rng.choice(self.binaries)
        on_at_one = self.rng.random() < 0.5
        is_on = bool(self.value[switch.name]) == on_at_one
        self.model.addConsIndicator(self.row(0 if is_on else 15), switch, activeone=on_at_one)

    def disjunction(self):
        self.model.addConsDisjunction([self.row(15), self.row()])

    def cumulative(self):
        starts = [self.variable("I", 2 * job) for job in range(3)]
        self.model.addConsCumulative(starts, [2, 2, 2], [self.rng.randint(1, 3) for _ in starts], 3)
        self.model.setParam("presolving/maxrounds", 30)  # SCIP would go on for ever with some of these

    def products(self):
        pairs = [self.some(self.binaries, 2) for _ in range(4)]
        value = sum(k * min(self.at(pair)) for k, pair in enumerate(pairs, 2))
        self.model.addCons(quicksum(k * a * b for k, (a, b) in enumerate(pairs, 2)) <= value + 1)

    def quadratic(self):
        a, b = self.some(self.x, 2)
        u, v = self.at([a, b])
        factor = self.rng.randint(-2, 2)
        self.model.addCons(a * a + factor * a * b <= u * u + factor * u * v + 2)

    def function(self):
        a, b = self.some(self.x, 2)
        u, v = self.at([a, b])
        if self.rng.random() < 0.5:
            self.model.addCons(abs(a - b) >= abs(u - v))
        else:
            self.model.addCons(pyscipopt.exp(0.2 * a) + b <= 1.222 ** max(u, 0) + v + 1)

    def unbounded_side(self):
        total, value = self.terms(3)
        self.model.addCons(total - self.model.addVar(vtype=self.rng.choice("IC"), lb=None, obj=1) <= value)


KINDS = (
    Draft.knapsack,
    Draft.logicor,
    Draft.conjunction,
    Draft.alternative,
    Draft.parity,
    Draft.sos1,
    Draft.sos2,
    Draft.cardinality,
    Draft.indicator,
    Draft.disjunction,
    Draft.cumulative,
    Draft.products,
    Draft.quadratic,
    Draft.function,
    Draft.unbounded_side,
)


def random_model(seed):
    """Successive seeds go through all kinds of constraint. Each model mixes its kind with rows and two other kinds."""
    rng = random.Random(seed)
    draft = Draft(rng, "BBBB" + "".join(rng.choices("BBBIICM", k=rng.randint(6, 14))))
    model = draft.model
    for kind in (KINDS[seed % len(KINDS)], *rng.choices(KINDS, k=rng.randint(0, 2)), *[Draft.linear] * 5):
        for _ in range(rng.randint(1, 2)):
            kind(draft)
    for _ in range(2):  # or presolve would decide nearly all of them
        draft.dense_row()
    fate = rng.random()
    if fate < 0.06:
        model.addCons(draft.row(off=150))
    elif fate < 0.09:
        model.addCons(draft.x[0] <= model.addVar(vtype="I", obj=-1))
    elif fate < 0.4:
        model.setObjective(7 - model.getObjective(), "maximize")
    if rng.random() < 0.4:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
    return model


def random_lp(seed):
    """A linear program that is set up to give its duals, and its rows. Some have integer variables that are fixed."""
    rng = random.Random(seed)
    draft = Draft(rng, "C" * rng.randint(3, 12))
    model = draft.model
    if seed % 2:
        draft.x.append(fixed := model.addVar(vtype="I", lb=2, ub=2, obj=3))
        draft.value[fixed.name] = 2
    rows = [draft.linear() for _ in range(rng.randint(2, 6))]
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.disablePropagation()
    return model, rows


def is_refuted(plain, model):
    """Default SCIP loses the optimum of a few such models. A better solution that passes its check shows that."""
    if model.getStatus() != "optimal" or plain.getStatus() not in ("optimal", "infeasible"):
        return False
    sign = 1 if model.getObjectiveSense() == "minimize" else -1
    is_better = sign * (plain.getPrimalbound() - model.getObjVal()) > 1e-3
    return is_better and model.checkSol(model.getBestSol(), printreason=False, original=True)


def differences(plain, model, may_refute=True):
    """How two solves of one problem have ended differently."""
    statuses = {plain.getStatus(), model.getStatus()}
    if "inforunbd" in statuses and statuses <= {"inforunbd", *NO_OPTIMUM}:
        return  # SCIP can tell which of the two only if it has come across a solution
    if may_refute and is_refuted(plain, model):
        return
    if len(statuses) > 1:
        yield statuses
    elif statuses == {"optimal"}:
        if model.getObjVal() != pytest.approx(plain.getObjVal(), rel=1e-5, abs=1e-3):
            yield plain.getObjVal(), model.getObjVal()
        if not model.checkSol(model.getBestSol(), printreason=False, original=True):
            yield "the solution is infeasible"
