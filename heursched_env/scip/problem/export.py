"""An instance as plain arrays, so that another solver gets the problem exactly as SCIP read it, and back."""

import numpy as np
import pyscipopt
from scipy.sparse import csr_array

from heursched_env.engines.problem import LinearProblem
from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.scip.problem.matrix import Flags, Reals
from heursched_env.scip.problem.models import read_model


def linear_problem(path: StrPath) -> LinearProblem:
    """Read an instance, without presolving it.

    Raises:
        InputError: If the file cannot be read, or has a constraint that is not linear.
    """
    model = read_model(path)
    variables = model.getVars()
    constraints = model.getConss()
    positions = {variable.ptr(): position for position, variable in enumerate(variables)}
    by_name = {variable.name: position for position, variable in enumerate(variables)}

    starts = [0]
    columns = []
    coefficients = []
    constants = np.zeros(len(constraints))
    for row, constraint in enumerate(constraints):
        if not constraint.isLinearType():
            kind = constraint.getConshdlrName()
            raise InputError(f"{path}: only linear constraints can be handed over, and it has one of the kind {kind}")
        for variable, value in zip(model.getConsVars(constraint), model.getConsVals(constraint), strict=True):
            if variable.ptr() in positions:
                columns.append(positions[variable.ptr()])
                coefficients.append(value)
            else:
                # Pseudo-Boolean readers write 1 - x as a variable of its own, which SCIP names after x.
                columns.append(by_name[variable.name.removesuffix("_neg")])
                coefficients.append(-value)
                constants[row] += value
        starts.append(len(columns))
    matrix = csr_array((coefficients, columns, starts), shape=(len(constraints), len(variables)), dtype=float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return LinearProblem(
        sense=model.getObjectiveSense(),
        offset=model.getObjoffset(),
        names=[variable.name for variable in variables],
        costs=np.array([variable.getObj() for variable in variables]),
        lower=_bounds(model, [variable.getLbOriginal() for variable in variables]),
        upper=_bounds(model, [variable.getUbOriginal() for variable in variables]),
        is_integer=np.array([variable.vtype() != "CONTINUOUS" for variable in variables], dtype=bool),
        matrix=matrix,
        left=_bounds(model, [model.getLhs(constraint) for constraint in constraints]) - constants,
        right=_bounds(model, [model.getRhs(constraint) for constraint in constraints]) - constants,
    )


def _bounds(model: pyscipopt.Model, values: list[float]) -> Reals:
    return np.where(np.abs(values) >= model.infinity(), np.copysign(np.inf, values), values)


def model_of(problem: LinearProblem, may_be_zero: Flags) -> pyscipopt.Model:
    """The inverse: a silent model. A variable that is marked `may_be_zero` is either 0 or within its bounds."""
    model = pyscipopt.Model()
    model.hideOutput()
    lower = np.where(may_be_zero, np.minimum(0.0, problem.lower), problem.lower)
    upper = np.where(may_be_zero, np.maximum(0.0, problem.upper), problem.upper)
    is_empty = lower > np.where(problem.is_integer, np.floor(upper + 1e-9), upper)
    ends = (np.clip(np.where(is_empty, 0.0, side), -model.infinity(), model.infinity()) for side in (lower, upper))
    columns = zip(problem.names, np.where(problem.is_integer, "I", "C").tolist(), *ends, problem.costs, strict=True)
    variables = [model.addVar(*column) for column in columns]
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    matrix = problem.matrix
    sides = np.clip([problem.left, problem.right], -model.infinity(), model.infinity()).T.tolist()
    for start, end, (left, right) in zip(matrix.indptr, matrix.indptr[1:], sides, strict=False):
        row = {
            terms[j]: value for j, value in zip(matrix.indices[start:end], matrix.data[start:end].tolist(), strict=True)
        }
        model.addCons(pyscipopt.ExprCons(pyscipopt.Expr(row), left, right))
    if is_empty.any():  # SCIP refuses such bounds
        model.addCons(pyscipopt.ExprCons(pyscipopt.Expr(), 1.0, None))
    for j in np.flatnonzero(may_be_zero & ((problem.lower > 0) | (problem.upper < 0))).tolist():
        sign = 1 if problem.lower[j] > 0 else -1
        near, far = (problem.lower[j], problem.upper[j]) if sign > 0 else (-problem.upper[j], -problem.lower[j])
        is_on = model.addVar(f"{problem.names[j]}_on", "B")
        model.addCons(sign * variables[j] >= float(near) * is_on)
        if np.isfinite(far):
            model.addCons(sign * variables[j] <= float(far) * is_on)
        else:
            model.addConsIndicator(sign * variables[j] <= 0, is_on, activeone=False)
    return model
