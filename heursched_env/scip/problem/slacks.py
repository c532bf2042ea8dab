"""Folding slack variables into their rows, so that a local search need not move them.

A *slack* appears in one row only, and rests at its cheaper bound until that row needs it. Its best value follows from
the other variables. So the row becomes *soft*: it may be exceeded as far as the slack reaches, at the slack's price.
"""

from dataclasses import dataclass

import numpy as np

from heursched_env.scip.problem.extraction import transpose
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, activities

# The columns of `Folded.soft`. From the start on, each unit of activity costs the price. If the step is not 0, the
# excess is first rounded up to whole steps.
LOW_START, LOW_PRICE, LOW_STEP, HIGH_START, HIGH_PRICE, HIGH_STEP = range(6)


@dataclass(frozen=True)
class Folded:
    """A problem without its slacks.

    Attributes:
        matrix: The other variables. Its sides include all that the slacks can make up for.
        soft: Per row, where and at what price slacks come in; see `LOW_START`.
        offset: The objective of the slacks at rest.
        kept: Per variable of the whole problem, whether `matrix` has it.
    """

    matrix: Matrix
    soft: Reals
    offset: float
    kept: Flags
    _whole: Matrix
    _slacks: Indices
    _rest: Reals
    _direction: Reals

    def unfold(self, values: Reals) -> Reals:
        """The point of the whole problem with these values and the least slack."""
        whole = self._whole
        point = np.zeros(len(self.kept))
        point[self.kept] = values
        if not len(self._slacks):
            return point
        entry = whole.column_start[self._slacks]
        rows = whole.column_row[entry]
        effect = whole.column_value[entry] * self._direction
        activity = activities(self.matrix, values)[rows]
        excess = np.where(effect > 0, self.soft[rows, LOW_START] - activity, activity - self.soft[rows, HIGH_START])
        used = np.maximum(0.0, excess) / np.abs(effect)
        used = np.where(whole.integer[self._slacks], np.ceil(used - 1e-9), used)
        point[self._slacks] = self._rest + self._direction * used
        return np.clip(point, whole.lower, whole.upper)


def fold(m: Matrix) -> Folded:
    """Fold at most one slack per side of each row. Nothing is folded if the matrix lacks constraints."""
    slacks, rest, direction = _find_slacks(m)
    entry = m.column_start[slacks]
    rows = m.column_row[entry]
    effect = m.column_value[entry] * direction
    at_rest = np.bincount(rows, m.column_value[entry] * rest, len(m.lhs))
    lhs = m.lhs - at_rest
    rhs = m.rhs - at_rest
    soft = np.zeros((len(lhs), 6))
    soft[:, LOW_START] = lhs
    soft[:, HIGH_START] = rhs
    reach = np.abs(effect) * (m.upper - m.lower)[slacks]
    for side, chosen, price, step in ((lhs, effect > 0, LOW_PRICE, LOW_STEP), (rhs, effect < 0, HIGH_PRICE, HIGH_STEP)):
        side[rows[chosen]] -= np.sign(effect[chosen]) * reach[chosen]
        soft[rows[chosen], price] = np.abs(m.objective[slacks] / effect)[chosen]
        soft[rows[chosen], step] = (np.abs(effect) * m.integer[slacks])[chosen]

    kept = np.ones(len(m.objective), bool)
    kept[slacks] = False
    entries = kept[m.row_variable]
    start = np.concatenate([[0], np.cumsum(entries)])[m.row_start]
    by_row = (start, (np.cumsum(kept) - 1)[m.row_variable[entries]], m.row_value[entries])
    by_column = transpose(*by_row, int(kept.sum()))
    columns = (m.objective[kept], m.lower[kept], m.upper[kept], m.integer[kept])
    matrix = Matrix(*columns, lhs, rhs, *by_row, *by_column, m.complete)
    return Folded(matrix, soft, float(m.objective[slacks] @ rest), kept, m, slacks, rest, direction)


def _find_slacks(m: Matrix) -> tuple[Indices, Reals, Reals]:
    """The slacks, their values at rest, and the direction in which each leaves that value."""
    rises = (m.objective > 0) | ((m.objective == 0) & np.isfinite(m.lower))
    rest = np.where(rises, m.lower, m.upper)
    single = np.flatnonzero((np.diff(m.column_start) == 1) & np.isfinite(rest) & m.complete)
    direction = np.where(rises[single], 1.0, -1.0)
    rows = m.column_row[m.column_start[single]]
    effect = m.column_value[m.column_start[single]] * direction
    helps = np.isfinite(np.where(effect > 0, m.lhs[rows], m.rhs[rows])) & (effect != 0)
    # A whole step could overshoot a row's other side.
    usable = helps & ~(m.integer[single] & np.isfinite(m.rhs[rows] - m.lhs[rows]))
    # Where a side has several, as a knapsack row does, choosing among them is the problem itself.
    sides = 2 * rows + (effect > 0)
    usable &= np.bincount(sides, helps)[sides] == 1
    return single[usable], rest[single[usable]], direction[usable]
