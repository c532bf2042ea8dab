"""The features of a problem. Each lies between 0 and 1, and none changes when a row or the objective is scaled."""

import math

import numpy as np

from heursched_env.data.recording import FEATURES
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, activities, per_row

# A size of this many counts as 1.
LARGEST = 1e8
# A binary variable's coefficient is a big M if it is this many times that of the row's other variables.
BIG = 10.0


def features_of(m: Matrix) -> list[float]:
    """One value for each of `FEATURES`."""
    variables, rows = len(m.objective), len(m.lhs)
    is_binary = m.integer & (m.lower >= 0) & (m.upper <= 1)
    lengths = np.diff(m.row_start)
    sizes = np.abs(m.row_value)
    binaries = per_row(m, is_binary[m.row_variable].astype(np.int64))
    integers = per_row(m, m.integer[m.row_variable].astype(np.int64))
    largest = _row_maxima(m, sizes)
    of_others = _row_maxima(m, sizes * ~is_binary[m.row_variable])
    evenness = np.divide(per_row(m, sizes), lengths * largest, out=np.ones(rows), where=largest > 0)
    is_set = (binaries == lengths) & (evenness > 1 - 1e-9)
    at_zero = activities(m, np.clip(0.0, m.lower, m.upper))
    costs = np.abs(m.objective)
    values = {
        "variables": _size(variables),
        "rows": _size(rows),
        "nonzeros": _size(len(sizes)),
        "rows_per_variable": rows / max(1, rows + variables),
        "binary": _share(is_binary),
        "general": _share(m.integer & ~is_binary),
        "continuous": _share(~m.integer),
        "unbounded": _share(np.isinf(m.lower) | np.isinf(m.upper)),
        "equalities": _share(m.lhs == m.rhs),
        "set_rows": _share(is_set),
        "knapsack_rows": _share((integers == lengths) & ~is_set),
        "mixed_rows": _share((integers > 0) & (integers < lengths)),
        "pair_rows": _share(lengths == 2),
        "big_m_rows": _share((of_others > 0) & (largest >= (1 - 1e-9) * BIG * of_others)),
        "violated_rows": _share(np.maximum(m.lhs - at_zero, at_zero - m.rhs) > 1e-9 * largest),
        "nonlinear": float(not m.complete),
        "objective_density": _share(costs > 0),
        "continuous_objective": _share(~m.integer[costs > 0]),
        "objective_spread": _spread(costs[costs > 0]),
        "row_spread": _spread(lengths),
        "column_spread": _spread(np.diff(m.column_start)),
        "coefficient_spread": float(1 - evenness.mean()) if rows else 0.0,
    }
    return [min(1.0, abs(round(values[name], 6))) for name in FEATURES]


def _row_maxima(m: Matrix, terms: Reals) -> Reals:
    maxima = np.zeros(len(m.lhs))
    is_filled = m.row_start[:-1] < m.row_start[1:]
    maxima[is_filled] = np.maximum.reduceat(terms, m.row_start[:-1][is_filled])
    return maxima


def _size(count: int) -> float:
    return math.log(max(1, count), LARGEST)


def _share(flags: Flags) -> float:
    return int(flags.sum()) / max(1, len(flags))


def _spread(values: Reals | Indices) -> float:
    """0 if all are equal, and a half if their standard deviation is their mean."""
    return float(values.std() / (values.std() + values.mean())) if values.any() else 0.0
