"""The one way in for solutions, be they a heuristic's, a memory's, a start's or a worker's.

SCIP trusts whoever adds a solution. Its check of the original problem passes over rows that a pricer can modify, and
knows nothing of what the user has added to the running solve. So a point has to satisfy both problems.
"""

import ctypes
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyscipopt

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import Pointer, api
from heursched_env.scip.bindings.hooks import hooks_of
from heursched_env.scip.bindings.parameters import set_unless_fixed
from heursched_env.scip.problem.extraction import (
    active_variables,
    global_bounds,
    original_variables,
    places_of_original,
    solution_values,
    transformed_variables,
)
from heursched_env.scip.problem.matrix import Indices, Reals

_UNKNOWN_RATE = "heuristics/completesol/maxunknownrate"
_SCIPS_UNKNOWN_RATE = 0.85


class Door:
    """Lets points into one model's running solve."""

    def __init__(self, model: pyscipopt.Model) -> None:
        self._scip = capi.pointer(model)
        self._infinity = model.infinity()
        self._version: tuple[int, int, bytes] | None = None

    def submit(self, variables: Indices, values: Reals, finder: Pointer) -> float | None:
        """Hand in a point over SCIP's active variables. Return its objective if it is feasible and SCIP keeps it."""
        with _solution(self._scip, variables, values, finder, is_original=False) as solution:
            return _try(self._scip, solution) if _satisfies_original(self._scip, solution) else None

    def admit(self, variables: Indices, values: Reals, finder: Pointer, *, is_as_stated: bool = False) -> float | None:
        """Hand in a point over the original variables, and return what `submit` does.

        The point is carried over into the problem as it stands. That can fail although it is feasible, as where SCIP
        keeps only one of several symmetric solutions. So a caller who knows that nobody but SCIP has changed the
        problem says `is_as_stated`, and the original problem alone decides, with its modifiable rows.
        """
        if not (np.abs(values) < self._infinity).all():
            return None
        with _solution(self._scip, variables, values, finder, is_original=True) as solution:
            if is_as_stated:
                return _try(self._scip, solution)
            active = active_variables(self._scip)
            point = solution_values(self._scip, solution, active)
            version = (hooks_of(self._scip).solves, api().getNRuns(self._scip), active.tobytes())
            if version != self._version:
                self._substitutes = _Substitutes(self._scip, active)
                self._version = version
            self._substitutes.settle(point, solution)
        return self.submit(active, np.clip(point, *global_bounds(active, self._infinity)), finder)


class _Substitutes:
    """The active variables that presolve has made, and the equations that tie the original ones to them."""

    def __init__(self, scip: Pointer, active: Indices) -> None:
        self._scip = scip
        self._is_new = places_of_original(scip, active) < 0
        self._originals: list[int] = []
        self._constants: list[float] = []
        if self._is_new.any() and (terms := self._read_equations(active)):
            import scipy.sparse  # most solves never need it

            rows, places, factors = zip(*terms, strict=True)
            shape = (len(self._originals), len(active))
            self._equations = scipy.sparse.csc_array((factors, (rows, places)), shape=shape)
            self._of_new = self._equations[:, self._is_new]

    def _read_equations(self, active: Indices) -> list[tuple[int, int, float]]:
        """Note the originals that depend on a new variable, and return the row, place and factor of their terms."""
        transformed = transformed_variables(self._scip)
        is_replaced = ~np.isin(transformed, active)
        place_of = {variable: place for place, variable in enumerate(active.tolist())}
        room = len(active) + 1
        variables, factors = (ctypes.c_void_p * room)(), (ctypes.c_double * room)()
        length, constant, needed = ctypes.c_int(), ctypes.c_double(), ctypes.c_int()
        answers = (ctypes.byref(length), room, ctypes.byref(constant), ctypes.byref(needed))
        originals = original_variables(self._scip)[is_replaced]
        all_terms = []
        for original, variable in zip(originals.tolist(), transformed[is_replaced].tolist(), strict=True):
            variables[0], factors[0], length.value, constant.value = variable, 1.0, 1, 0.0
            api().getProbvarLinearSum(self._scip, variables, factors, *answers)
            terms = [(len(self._originals), place_of[variables[k]], factors[k]) for k in range(length.value)]
            if any(self._is_new[place] for _, place, _ in terms):
                all_terms += terms
                self._originals.append(original)
                self._constants.append(constant.value)
        return all_terms

    def settle(self, point: Reals, solution: ctypes.c_void_p) -> None:
        """Fill in their values. SCIP derives one that stands for a single original variable, and leaves others at 0."""
        if not self._originals:
            return
        from scipy.sparse.linalg import lsqr

        wanted = solution_values(self._scip, solution, np.array(self._originals)) - self._constants
        step = lsqr(self._of_new, wanted - self._equations @ point, atol=1e-14, btol=1e-14, iter_lim=1000)[0]
        found = point[self._is_new] + step
        point[self._is_new] = np.where(np.abs(found - np.rint(found)) < 1e-7, np.rint(found), found)


def give(model: pyscipopt.Model, values: Reals, *, as_partial: bool = False) -> None:
    """Leave a start at the door before the solve. SCIP checks it, with modifiable rows, as the solve begins.

    `Door.admit` needs a running solve, and all values. SCIP's heuristic `completesol` completes a start that has NaN
    in it; see `welcome_partial_starts`, which a scheduler calls.
    """
    solution = model.createPartialSol() if as_partial or np.isnan(values).any() else model.createSol()
    for variable, value in zip(model.getVars(), values.tolist(), strict=True):
        if not math.isnan(value):
            model.setSolVal(solution, variable, value)
    model.addSol(solution)


def welcome_partial_starts(model: pyscipopt.Model) -> dict[str, float]:
    """Keep SCIP from dropping a start that names few variables, unless the user has chosen how few.

    Returns:
        The parameter as it was, if it has been changed.
    """
    if model.getParam(_UNKNOWN_RATE) != _SCIPS_UNKNOWN_RATE:
        return {}
    set_unless_fixed(model, {_UNKNOWN_RATE: 1.0})
    return {_UNKNOWN_RATE: _SCIPS_UNKNOWN_RATE}


def objective_if_feasible(model: pyscipopt.Model, values: Reals) -> float | None:
    """The objective of a point over the original variables, if the original problem's check passes it.

    That is no ticket: the model does not keep the point, and `Door.admit` may still refuse it.
    """
    scip = capi.pointer(model)
    with _solution(scip, original_variables(scip), values, None, is_original=True) as solution:
        return float(api().getSolOrigObj(scip, solution)) if _satisfies_original(scip, solution) else None


@contextmanager
def _solution(
    scip: Pointer, variables: Indices, values: Reals, finder: Pointer | None, *, is_original: bool
) -> Iterator[ctypes.c_void_p]:
    c = api()
    values = np.ascontiguousarray(values, np.float64)
    assert values.shape == variables.shape
    solution = ctypes.c_void_p()
    (c.createOrigSol if is_original else c.createSol)(scip, solution, finder)
    try:
        c.setSolVals(scip, solution, len(values), variables.ctypes.data, values.ctypes.data)
        yield solution
    finally:
        c.freeSol(scip, solution)


def _satisfies_original(scip: Pointer, solution: ctypes.c_void_p) -> bool:
    is_feasible = ctypes.c_uint()
    api().checkSolOrig(scip, solution, is_feasible, False, False)
    return bool(is_feasible.value)


def _try(scip: Pointer, solution: ctypes.c_void_p) -> float | None:
    """SCIP checks the solution against all of the problem that it belongs to, and keeps it if it is good enough."""
    is_kept = ctypes.c_uint()
    api().trySol(scip, solution, False, False, True, True, True, is_kept)
    return float(api().getSolOrigObj(scip, solution)) if is_kept.value else None
