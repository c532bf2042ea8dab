"""A problem in the form that other solvers take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Reals = NDArray[np.float64]

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """A mixed-integer linear problem: `left` ≤ `matrix` x ≤ `right`, and `lower` ≤ x ≤ `upper`.

    `sense` is minimize or maximize, and `offset` is the objective's constant. A missing bound or side is infinite.
    """

    sense: str
    offset: float
    names: list[str]
    costs: Reals
    lower: Reals
    upper: Reals
    is_integer: NDArray[np.bool_]
    matrix: csr_array
    left: Reals
    right: Reals

    def checked(self, values: Reals) -> float | None:
        """The objective of a point; `None` unless it is feasible within SCIP's usual tolerance."""
        is_feasible = (
            _fit(values, self.lower, self.upper)
            and (np.abs(values - values.round())[self.is_integer] <= TOLERANCE).all()
            and _fit(self.matrix @ values, self.left, self.right)
        )
        return self.offset + float(self.costs @ values) if is_feasible else None


def _fit(values: Reals, lower: Reals, upper: Reals) -> bool:
    return bool((np.maximum(lower - values, values - upper) <= TOLERANCE * np.maximum(1.0, np.abs(values))).all())
