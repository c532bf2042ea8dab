"""The linear part of a MIP as sparse arrays."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env.scip.kernels.blocks import ArrayOf

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Table = Annotated[Reals, ArrayOf(np.dtype(np.float64), 2)]


class Matrix(NamedTuple):
    """Minimise `objective` · x subject to `lhs` ≤ A x ≤ `rhs` and `lower` ≤ x ≤ `upper`. A missing bound is ±inf.

    A is held twice. Row i has the variables `row_variable[row_start[i]:row_start[i + 1]]`, with the coefficients
    at the same places of `row_value`. The three `column_` arrays hold the rows of each variable likewise.

    Attributes:
        integer: Per variable, whether it must be whole.
        complete: False if the model has other constraints too, such as indicator, SOS or nonlinear ones.
    """

    objective: Reals
    lower: Reals
    upper: Reals
    integer: Flags
    lhs: Reals
    rhs: Reals
    row_start: Indices
    row_variable: Indices
    row_value: Reals
    column_start: Indices
    column_row: Indices
    column_value: Reals
    complete: bool


def activities(m: Matrix, point: Reals) -> Reals:
    """A x, one value per row."""
    return per_row(m, m.row_value * point[m.row_variable])


def per_row(m: Matrix, terms: NDArray[Any]) -> NDArray[Any]:
    """The sum of each row's terms, which are given in the order of `row_value`."""
    sums = np.zeros(len(m.lhs), terms.dtype)
    filled = m.row_start[:-1] < m.row_start[1:]
    sums[filled] = np.add.reduceat(terms, m.row_start[:-1][filled])
    return sums
