"""Writing what is left of a problem into a second SCIP."""

import ctypes
import functools
from typing import NamedTuple

import numpy as np

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.kernels import entry
from heursched_env.scip.kernels.blocks import call_int
from heursched_env.scip.problem.extraction import Extract
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals

INFINITY = 1e20
_INTEGER = capi.VARTYPE_INTEGER
_CONTINUOUS = capi.VARTYPE_CONTINUOUS
_BINARY = 0


class _Functions(NamedTuple):
    """The addresses of the C functions of these names."""

    createVarBasic: int
    addVar: int
    releaseVar: int
    createConsBasicLinear: int
    addCons: int
    releaseCons: int


@functools.cache
def _functions() -> _Functions:
    return _Functions(*map(capi.address, _Functions._fields))


def build(
    scip: Pointer, sub: Pointer, source: Extract, lower: Reals, upper: Reals, kept: Flags, rows: Flags
) -> Indices:
    """Add the kept variables and the marked rows to an empty problem, and return the new variables' pointers.

    All other variables count as fixed at `lower`. If the matrix lacks constraints, all variables must be kept, and SCIP
    copies the constraints in place of the rows.
    """
    matrix = source.matrix
    if not matrix.complete:
        # Presolve finds continuous variables that are whole anyway. Constraints such as AND insist that they stay so.
        integral = np.array([api().varIsIntegral(variable) for variable in source.variables.tolist()], bool)
        matrix = matrix._replace(integer=integral)
    pointers = np.zeros(len(kept), np.int64)
    room = _Room(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(len(kept), np.int64), np.zeros(len(kept)))
    if not _build(_functions(), sub, matrix, lower, upper, kept, rows & matrix.complete, pointers, room):
        raise RuntimeError("SCIP could not build a sub-MIP")
    if not matrix.complete:
        _copy_constraints(scip, sub, source, pointers)
    variables: Indices = pointers[kept]
    return variables


class _Room(NamedTuple):
    """What is handed to SCIP by address: an empty name, the thing that it made last, and the terms of one row."""

    name: Indices
    made: Indices
    variables: Indices
    values: Reals


@entry
def _build(
    c: _Functions,
    sub: int,
    m: Matrix,
    lower: Reals,
    upper: Reals,
    kept: Flags,
    rows: Flags,
    pointers: Indices,
    room: _Room,
) -> bool:
    name = room.name
    made = room.made
    variables = room.variables
    values = room.values
    for j in range(len(kept)):
        if kept[j]:
            kind = _CONTINUOUS if not m.integer[j] else _BINARY if lower[j] >= 0 and upper[j] <= 1 else _INTEGER
            about = (max(lower[j], -INFINITY), min(upper[j], INFINITY), m.objective[j], kind)
            if call_int(c.createVarBasic, (sub, made.ctypes.data, name.ctypes.data, *about)) != 1:
                return False
            pointers[j] = made[0]
            if call_int(c.addVar, (sub, made[0])) != 1:
                return False
            call_int(c.releaseVar, (sub, made.ctypes.data))
    for i in range(len(rows)):
        if not rows[i]:
            continue
        count = 0
        constant = 0.0
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            if kept[j]:
                variables[count] = pointers[j]
                values[count] = m.row_value[p]
                count += 1
            else:
                constant += m.row_value[p] * lower[j]
        if count == 0:
            continue
        terms = (count, variables.ctypes.data, values.ctypes.data)
        sides = (max(m.lhs[i] - constant, -INFINITY), min(m.rhs[i] - constant, INFINITY))
        if call_int(c.createConsBasicLinear, (sub, made.ctypes.data, name.ctypes.data, *terms, *sides)) != 1:
            return False
        if call_int(c.addCons, (sub, made[0])) != 1:
            return False
        call_int(c.releaseCons, (sub, made.ctypes.data))
    return True


def _copy_constraints(scip: Pointer, sub: Pointer, source: Extract, pointers: Indices) -> None:
    """A constraint of a user's own handler cannot be copied. The main problem's check then decides."""
    c = api()
    variable_map = ctypes.c_void_p()
    c.hashmapCreate(variable_map, c.blkmem(sub), len(pointers))
    try:
        for pair in zip(source.variables.tolist(), pointers.tolist(), strict=True):
            c.hashmapInsert(variable_map, *pair)
        c.copyConss(scip, sub, variable_map, None, True, False, ctypes.c_uint())
    finally:
        c.hashmapFree(variable_map)
