"""An instance as plain arrays, so that another solver gets the problem exactly as SCIP read it."""

import numpy as np
import pyscipopt
from scipy.sparse import csr_array

from heursched_env.engines.problem import LinearProblem
from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.scip.problem.matrix import Reals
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
