"""The gap between two objective values and its integral, which rewards, observations and measures all share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = float | NDArray[Any] | None

EPSILON = 1e-9  # SCIP takes anything less for 0
# After these statuses the solver has nothing left to find, so no more gap is charged.
FINISHED = ("optimal", "infeasible", "unbounded", "inforunbd")


def relative_gap(first: Values, second: Values, tolerance: float = 0.0) -> Any:
    """The distance between two objective values as a share of the larger; for arrays, element by element.

    It is 1 if their signs differ or one is missing, which None and infinity stand for. It is 0 if they are closer
    than `tolerance`.
    """
    if first is None or second is None:
        return 1.0
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        with np.errstate(invalid="ignore"):
            distances = np.abs(first - second)
            gaps = np.fmin(distances / np.maximum(np.maximum(np.abs(first), np.abs(second)), EPSILON), 1.0)
        return np.where(distances < tolerance, 0.0, gaps) if tolerance else gaps
    # The same for two numbers, for which NumPy would be many times slower.
    if math.isinf(first) or math.isinf(second):
        return 1.0
    distance = abs(first - second)
    return 0.0 if distance < tolerance else min(distance / max(abs(first), abs(second), EPSILON), 1.0)


def primal_gap(objective: Values, best: Values) -> Any:
    """Berthold's primal gap: the `relative_gap` to the best known value, which rounding errors do not miss."""
    return relative_gap(objective, best, EPSILON)


def primal_integral(incumbents: Iterable[tuple[float, float]], best: float | None, horizon: float) -> float:
    """The integral of the primal gap from 0 to `horizon`, given (seconds, objective) of each incumbent."""
    total = 0.0
    clock = 0.0
    gap = 1.0
    for seconds, objective in incumbents:
        if seconds < horizon:
            total += gap * (seconds - clock)
            clock = seconds
            gap = primal_gap(objective, best)
    return total + gap * (horizon - clock)
