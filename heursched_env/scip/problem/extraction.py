"""Reading the problem out of SCIP as a `Matrix`, in compiled loops."""

import ctypes
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.kernels import entry
from heursched_env.scip.kernels.blocks import call_int, call_pointer, call_real
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals

_LINEAR_HANDLERS = (b"linear", b"setppc", b"logicor", b"knapsack", b"varbound")
_CONTINUOUS = capi.VARTYPE_CONTINUOUS


class _Functions(NamedTuple):
    """The addresses of the C functions of these names."""

    consGetHdlr: int
    consIsChecked: int
    consGetLhs: int
    consGetRhs: int
    getConsNVars: int
    getConsVars: int
    getConsVals: int
    getProbvarLinearSum: int
    varGetProbindex: int
    varGetType: int
    varGetObj: int
    varGetLbGlobal: int
    varGetUbGlobal: int


@functools.cache
def _functions() -> _Functions:
    return _Functions(*map(capi.address, _Functions._fields))


class Extract(NamedTuple):
    """A matrix, and SCIP's pointers to its variables."""

    matrix: Matrix
    variables: Indices


class _Rows(NamedTuple):
    """The rows as they are read, and room for SCIP to write one of them into."""

    lhs: Reals
    rhs: Reals
    start: Indices
    variable: Indices
    value: Reals
    place: Indices
    pointers: Indices
    coefficients: Reals
    length: NDArray[np.int32]
    ignored: NDArray[np.int32]
    constant: Reals


def extract(scip: Pointer, infinity: float) -> Extract:
    """The active variables and the model's constraints of the transformed problem. Cuts and conflicts are left out."""
    c = api()
    constraints = _pointers(c.getConss(scip), c.getNConss(scip))
    return _extract(_functions(), scip, active_variables(scip), constraints, infinity)


def extract_original(scip: Pointer, infinity: float) -> Extract:
    """The problem as it was stated, in any stage, with its objective's own sense.

    Negated variables are left out, and the matrix is then not complete.
    """
    c = api()
    constraints = _pointers(c.getOrigConss(scip), c.getNOrigConss(scip))
    # Once a solve has begun, the usual three answer for the transformed problem.
    functions = _functions()._replace(
        getProbvarLinearSum=0,
        varGetLbGlobal=capi.address("varGetLbOriginal"),
        varGetUbGlobal=capi.address("varGetUbOriginal"),
    )
    return _extract(functions, scip, original_variables(scip), constraints, infinity)


def original_variables(scip: Pointer) -> Indices:
    """The pointers to the variables of the problem as it was stated."""
    return _pointers(ctypes.cast(api().getOrigVars(scip), ctypes.c_void_p).value, api().getNOrigVars(scip))


def active_variables(scip: Pointer) -> Indices:
    """The pointers to the variables of the problem as it stands."""
    return _pointers(api().getVars(scip), api().getNVars(scip))


def transformed_variables(scip: Pointer) -> Indices:
    """Per original variable, the pointer to its counterpart, which presolve may have fixed or replaced."""
    originals = original_variables(scip)
    transformed = np.zeros(len(originals), np.int64)
    api().getTransformedVars(scip, len(originals), originals.ctypes.data, transformed.ctypes.data)
    return transformed


def solution_values(scip: Pointer, solution: Pointer | ctypes.c_void_p | None, variables: Indices) -> Reals:
    """The variables' values in a solution, or with `None` in the LP solution of the current node."""
    values = np.empty(len(variables))
    api().getSolVals(scip, solution, len(variables), variables.ctypes.data, values.ctypes.data)
    return values


def costs_of(variables: Indices) -> Reals:
    """The variables' coefficients in the objective."""
    objective = np.zeros(len(variables))
    _read_columns(_functions(), variables, objective, np.zeros(len(variables), bool))
    return objective


def places_of_original(scip: Pointer, variables: Indices) -> Indices:
    """Per transformed variable, the position of its original; -1 for one that presolve has made."""
    return places_among(transformed_variables(scip), variables)


def places_among(known: Indices, variables: Indices) -> Indices:
    """Per variable, its position among the known ones; -1 if it is not one of them."""
    order = np.argsort(known)
    places = order[np.minimum(np.searchsorted(known, variables, sorter=order), len(order) - 1)]
    return np.where(known[places] == variables, places, -1)


def _extract(
    functions: _Functions, scip: Pointer, variables: Indices, constraints: Indices, infinity: float
) -> Extract:
    c = api()
    handlers = np.array([c.findConshdlr(scip, name) or 0 for name in _LINEAR_HANDLERS], np.int64)
    lengths = np.full(len(constraints), -1, np.int64)
    complete = _classify(functions, scip, constraints, handlers, lengths, np.zeros(2, np.int32))
    linear = lengths >= 0
    rows = _rows(functions, scip, constraints[linear], lengths[linear], len(variables), infinity)
    end = rows.start[-1]
    complete &= bool(functions.getProbvarLinearSum) or bool(end == lengths[linear].sum())
    objective = np.zeros(len(variables))
    integer = np.zeros(len(variables), bool)
    _read_columns(functions, variables, objective, integer)
    columns = (objective, *global_bounds(variables, infinity, functions), integer)
    by_row = (rows.start, rows.variable[:end], rows.value[:end])
    matrix = Matrix(*columns, rows.lhs, rows.rhs, *by_row, *transpose(*by_row, len(variables)), complete)
    return Extract(matrix, variables)


def global_bounds(variables: Indices, infinity: float, functions: _Functions | None = None) -> tuple[Reals, Reals]:
    """The bounds as they stand now. SCIP tightens them during a solve."""
    lower = np.zeros(len(variables))
    upper = np.zeros(len(variables))
    _read_bounds(functions or _functions(), variables, infinity, lower, upper)
    return lower, upper


def transpose(start: Indices, index: Indices, value: Reals, width: int) -> tuple[Indices, Indices, Reals]:
    """Turn the three arrays of a sparse matrix by rows into those by columns."""
    new_start = np.concatenate([[0], np.cumsum(np.bincount(index, minlength=width))])
    new_index = np.zeros(len(index), np.int64)
    new_value = np.zeros(len(index))
    _scatter(start, index, value, new_start.copy(), new_index, new_value)
    return new_start, new_index, new_value


def _pointers(array: Pointer | None, count: int) -> Indices:
    if not count or array is None:
        return np.zeros(0, np.int64)
    return np.frombuffer(ctypes.string_at(array, 8 * count), np.int64)


def _rows(
    functions: _Functions, scip: Pointer, constraints: Indices, lengths: Indices, width: int, infinity: float
) -> _Rows:
    room = max(width + 1, lengths.max(initial=0))
    rows = _Rows(
        lhs=np.zeros(len(constraints)),
        rhs=np.zeros(len(constraints)),
        start=np.zeros(len(constraints) + 1, np.int64),
        variable=np.zeros(lengths.sum(), np.int64),
        value=np.zeros(lengths.sum()),
        place=np.full(width, -1, np.int64),
        pointers=np.zeros(room, np.int64),
        coefficients=np.zeros(room),
        length=np.zeros(1, np.int32),
        ignored=np.zeros(1, np.int32),
        constant=np.zeros(1),
    )
    done = 0
    # A row gets longer where one of its variables stands for a sum of others.
    while (done := _read_rows(functions, scip, constraints, lengths, infinity, rows, done)) < len(constraints):
        size = 2 * len(rows.value) + room
        rows = rows._replace(variable=np.resize(rows.variable, size), value=np.resize(rows.value, size))
    return rows


@entry
def _classify(
    c: _Functions, scip: int, constraints: Indices, handlers: Indices, lengths: Indices, answer: NDArray[np.int32]
) -> bool:
    """Write down the length of each linear constraint of the model, and return whether all of them are linear."""
    unseen = 0
    for k in range(len(constraints)):
        if not call_int(c.consIsChecked, (constraints[k],)):
            continue
        handler = call_pointer(c.consGetHdlr, (constraints[k],))
        unseen += 1
        for linear in handlers:
            if handler == linear:
                call_int(c.getConsNVars, (scip, constraints[k], answer.ctypes.data, answer.ctypes.data + 4))
                lengths[k] = answer[0]
                unseen -= 1
    return unseen == 0


@entry
def _read_rows(
    c: _Functions, scip: int, constraints: Indices, lengths: Indices, infinity: float, r: _Rows, first: int
) -> int:
    """Read rows from the `first` on. Return how many are read in all, which is too few if the arrays are full."""
    room = len(r.pointers)
    ignored = r.ignored.ctypes.data
    end = r.start[first]
    for i in range(first, len(constraints)):
        constraint = constraints[i]
        r.length[0] = lengths[i]
        r.constant[0] = 0.0
        call_int(c.getConsVars, (scip, constraint, r.pointers.ctypes.data, room, ignored))
        call_int(c.getConsVals, (scip, constraint, r.coefficients.ctypes.data, room, ignored))
        for k in range(r.length[0] if c.getProbvarLinearSum else 0):
            if call_int(c.varGetProbindex, (r.pointers[k],)) < 0:  # it is negated, fixed or aggregated
                arrays = (scip, r.pointers.ctypes.data, r.coefficients.ctypes.data, r.length.ctypes.data)
                call_int(c.getProbvarLinearSum, (*arrays, room, r.constant.ctypes.data, ignored))
                break
        if end + r.length[0] > len(r.variable):
            return i
        for k in range(r.length[0]):
            j = call_int(c.varGetProbindex, (r.pointers[k],))
            if j < 0:
                continue
            if r.place[j] >= r.start[i]:  # before presolve, a row may name a variable twice
                r.value[r.place[j]] += r.coefficients[k]
            else:
                r.place[j] = end
                r.variable[end] = j
                r.value[end] = r.coefficients[k]
                end += 1
        r.start[i + 1] = end
        low = call_real(c.consGetLhs, (scip, constraint, ignored))
        high = call_real(c.consGetRhs, (scip, constraint, ignored))
        r.lhs[i] = -np.inf if low <= -infinity else low - r.constant[0]
        r.rhs[i] = np.inf if high >= infinity else high - r.constant[0]
    return len(constraints)


@entry
def _read_columns(c: _Functions, variables: Indices, objective: Reals, integer: Flags) -> None:
    for j in range(len(variables)):
        objective[j] = call_real(c.varGetObj, (variables[j],))
        integer[j] = call_int(c.varGetType, (variables[j],)) != _CONTINUOUS


@entry
def _read_bounds(c: _Functions, variables: Indices, infinity: float, lower: Reals, upper: Reals) -> None:
    for j in range(len(variables)):
        low = call_real(c.varGetLbGlobal, (variables[j],))
        high = call_real(c.varGetUbGlobal, (variables[j],))
        lower[j] = -np.inf if low <= -infinity else low
        upper[j] = np.inf if high >= infinity else high


@entry
def _scatter(start: Indices, index: Indices, value: Reals, free: Indices, new_index: Indices, new_value: Reals) -> None:
    for i in range(len(start) - 1):
        for p in range(start[i], start[i + 1]):
            new_index[free[index[p]]] = i
            new_value[free[index[p]]] = value[p]
            free[index[p]] += 1
