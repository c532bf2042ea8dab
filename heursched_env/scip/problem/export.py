"""An instance as plain arrays, so that another solver gets the problem exactly as SCIP read it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pyscipopt

from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.scip.problem.models import read_model

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Column:
    """A variable. A bound that it lacks is infinite."""

    name: str
    cost: float
    lower: float
    upper: float
    integer: bool


@dataclass(frozen=True)
class Row:
    """A linear constraint, with its coefficients by the position of their column."""

    coefficients: dict[int, float]
    lower: float
    upper: float


@dataclass(frozen=True)
class LinearProblem:
    """A mixed-integer linear problem. `sense` is minimize or maximize, and `offset` is the objective's constant."""

    sense: str
    offset: float
    columns: list[Column]
    rows: list[Row]

    def checked(self, values: Sequence[float]) -> float | None:
        """The objective of a point; `None` unless it is feasible within SCIP's usual tolerance."""

        def fits(value: float, line: Column | Row) -> bool:
            return max(line.lower - value, value - line.upper) <= TOLERANCE * max(1.0, abs(value))

        pairs = list(zip(values, self.columns, strict=True))
        is_feasible = (
            all(fits(value, column) for value, column in pairs)
            and all(abs(value - round(value)) <= TOLERANCE for value, column in pairs if column.integer)
            and all(fits(sum(values[j] * a for j, a in row.coefficients.items()), row) for row in self.rows)
        )
        return self.offset + sum(value * column.cost for value, column in pairs) if is_feasible else None


def linear_problem(path: StrPath) -> LinearProblem:
    """Read an instance, without presolving it.

    Raises:
        InputError: If the file cannot be read, or has a constraint that is not linear.
    """
    model = read_model(path)
    variables = model.getVars()
    columns = [_column(model, variable) for variable in variables]
    positions = {variable.ptr(): position for position, variable in enumerate(variables)}
    by_name = {column.name: position for position, column in enumerate(columns)}

    rows = []
    for constraint in model.getConss():
        if not constraint.isLinearType():
            kind = constraint.getConshdlrName()
            raise InputError(f"{path}: only linear constraints can be handed over, and it has one of the kind {kind}")
        coefficients: dict[int, float] = defaultdict(float)
        constant = 0.0
        for variable, value in zip(model.getConsVars(constraint), model.getConsVals(constraint), strict=True):
            if variable.ptr() in positions:
                coefficients[positions[variable.ptr()]] += value
            else:
                # Pseudo-Boolean readers write 1 - x as a variable of its own, which SCIP names after x.
                coefficients[by_name[variable.name.removesuffix("_neg")]] -= value
                constant += value
        lower = _bound(model, model.getLhs(constraint)) - constant
        upper = _bound(model, model.getRhs(constraint)) - constant
        rows.append(Row(dict(coefficients), lower, upper))
    return LinearProblem(model.getObjectiveSense(), model.getObjoffset(), columns, rows)


def _column(model: pyscipopt.Model, variable: pyscipopt.Variable) -> Column:
    return Column(
        name=variable.name,
        cost=variable.getObj(),
        lower=_bound(model, variable.getLbOriginal()),
        upper=_bound(model, variable.getUbOriginal()),
        integer=variable.vtype() != "CONTINUOUS",
    )


def _bound(model: pyscipopt.Model, value: float) -> float:
    return math.copysign(math.inf, value) if model.isInfinity(abs(value)) else value
