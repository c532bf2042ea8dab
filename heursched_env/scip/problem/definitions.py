"""Taking out variables whose values follow from others, so that a local search need not move them.

A stock that is last period's stock plus what is made is *defined*: its value follows from other variables. A search
that moves one variable at a time can hardly keep a chain of such rows. Without them, each becomes a plain range.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from heursched_env.scip.kernels import entry, kernel
from heursched_env.scip.problem.extraction import transpose
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, activities

# The columns of `Folded.soft`. From the start on, each unit of activity costs the price. If the step is not 0, the
# excess is first rounded up to whole steps.
LOW_START, LOW_PRICE, LOW_STEP, HIGH_START, HIGH_PRICE, HIGH_STEP = range(6)

# Nothing is substituted if the rows would grow beyond this many times their nonzeros, and the next figure more.
GROWTH = 3
ALLOWANCE = 100_000
SMALLEST_PIVOT = 1e-4


# Folding slack variables into their rows, so that a local search need not move them.
#
# A *slack* appears in one row only, and rests at its cheaper bound until that row needs it. Its best value follows from
# the other variables. So the row becomes *soft*: it may be exceeded as far as the slack reaches, at the slack's price.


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


@dataclass(frozen=True)
class Substituted:
    """A problem without its defined variables.

    Attributes:
        matrix: The other variables. The row that defined a variable now holds that variable within its bounds.
        offset: The constant that the objective has gained.
        kept: Per variable of the whole problem, whether `matrix` has it.
    """

    matrix: Matrix
    offset: float
    kept: Flags
    _defined: Indices
    _constants: Reals

    def restore(self, values: Reals) -> Reals:
        """The point of the whole problem with these values."""
        point = np.zeros(len(self.kept))
        point[self.kept] = values
        if count := len(self._defined):
            point[self._defined] = activities(self.matrix, values)[:count] + self._constants
        return point


class _Rows(NamedTuple):
    """The new rows. The first are the values of the `defined` variables, less their `constant`.

    Attributes:
        order: Per new row, the old one.
        definition: Per variable, the new row that defines it, or -1.
        open_count: Per old equality, its variables that could still be defined.
        place: Per variable, where it stands in the row that is being written, or -1.
    """

    order: Indices
    defined: Indices
    definition: Indices
    open_count: Indices
    start: Indices
    variable: Indices
    value: Reals
    constant: Reals
    place: Indices


def substitute(m: Matrix) -> Substituted:
    """Take out the variables that are not binary and that equalities define, one after another."""
    n = len(m.objective)
    rows = len(m.lhs)
    room = GROWTH * len(m.row_value) + ALLOWANCE
    r = _Rows(
        order=np.full(rows, -1),
        defined=np.full(rows, -1),
        definition=np.full(n, -1),
        open_count=np.full(rows, -1),
        start=np.zeros(rows + 1, np.int64),
        variable=np.empty(room, np.int64),
        value=np.empty(room),
        constant=np.zeros(rows),
        place=np.full(n, -1),
    )
    count = _find_definitions(m, r)
    others = np.setdiff1d(np.arange(rows), r.order[:count], assume_unique=True)
    r.order[count:] = others
    if not count or not _expand(m, r, count):
        return Substituted(m, 0.0, np.ones(n, bool), r.defined[:0], r.constant[:0])
    defined = r.defined[:count]
    kept = r.definition < 0
    by_row = (r.start, (np.cumsum(kept) - 1)[r.variable[: r.start[-1]]], r.value[: r.start[-1]].copy())
    prices = np.repeat(m.objective[defined], np.diff(r.start[: count + 1])) * by_row[2][: r.start[count]]
    objective = m.objective[kept] + np.bincount(by_row[1][: r.start[count]], prices, kept.sum())
    lhs = np.concatenate([m.lower[defined], m.lhs[others]]) - r.constant
    rhs = np.concatenate([m.upper[defined], m.rhs[others]]) - r.constant
    columns = (objective, m.lower[kept], m.upper[kept], m.integer[kept])
    matrix = Matrix(*columns, lhs, rhs, *by_row, *transpose(*by_row, len(objective)), m.complete)
    return Substituted(matrix, float(m.objective[defined] @ r.constant[:count]), kept, defined, r.constant[:count])


@kernel
def _is_open(m: Matrix, r: _Rows, p: int) -> bool:
    """Whether the variable at this place of a row could still be defined."""
    j = m.row_variable[p]
    return bool(r.definition[j] < 0 and m.row_value[p] != 0 and m.upper[j] - m.lower[j] > m.integer[j])


@kernel
def _defined_by(m: Matrix, r: _Rows, i: int) -> int:
    """The one open variable of an equality, or -1. An integer one must come out whole by itself."""
    found = -1
    whole = m.rhs[i] == np.rint(m.rhs[i])
    for p in range(m.row_start[i], m.row_start[i + 1]):
        if _is_open(m, r, p):
            found = p
        whole &= m.integer[m.row_variable[p]] and m.row_value[p] == np.rint(m.row_value[p])
    if found < 0 or abs(m.row_value[found]) < SMALLEST_PIVOT:
        return -1
    j = m.row_variable[found]
    return int(j) if not m.integer[j] or (whole and abs(m.row_value[found]) == 1) else -1


@entry
def _find_definitions(m: Matrix, r: _Rows) -> int:
    """Peel off equalities with one open variable. Those that wait for their turn stand in `order` too."""
    waiting = 0
    for i in range(len(m.lhs)):
        if m.lhs[i] == m.rhs[i]:
            r.open_count[i] = 0
            for p in range(m.row_start[i], m.row_start[i + 1]):
                r.open_count[i] += _is_open(m, r, p)
            if r.open_count[i] == 1:
                r.order[waiting] = i
                waiting += 1
    count = 0
    turn = 0
    while turn < waiting:
        i = r.order[turn]
        turn += 1
        j = _defined_by(m, r, i)
        if j < 0:
            continue
        r.order[count] = i
        r.defined[count] = j
        r.definition[j] = count
        count += 1
        for p in range(m.column_start[j], m.column_start[j + 1]):
            if m.column_value[p] != 0:
                r.open_count[m.column_row[p]] -= 1
                if r.open_count[m.column_row[p]] == 1:
                    r.order[waiting] = m.column_row[p]
                    waiting += 1
    return count


@kernel
def _add(r: _Rows, end: int, j: int, value: float) -> int:
    if r.place[j] < 0:
        r.place[j] = end
        r.variable[end] = j
        r.value[end] = 0.0
    r.value[r.place[j]] += value
    return end + (1 if r.place[j] == end else 0)


@entry
def _expand(m: Matrix, r: _Rows, count: int) -> bool:
    """Write the rows in their order with all definitions put in. Return whether there was room."""
    for k in range(len(r.order)):
        i = r.order[k]
        own = r.defined[k] if k < count else -1
        scale = 1.0
        for p in range(m.row_start[i], m.row_start[i + 1]):
            if m.row_variable[p] == own:
                scale = -1 / m.row_value[p]
                r.constant[k] = -scale * m.rhs[i]
        end = r.start[k]
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            a = scale * m.row_value[p]
            earlier = r.definition[j]
            if j == own or a == 0:
                continue
            if end + (1 if earlier < 0 else r.start[earlier + 1] - r.start[earlier]) > len(r.value):
                return False
            if earlier < 0:
                end = _add(r, end, j, a)
                continue
            r.constant[k] += a * r.constant[earlier]
            for q in range(r.start[earlier], r.start[earlier + 1]):
                end = _add(r, end, r.variable[q], a * r.value[q])
        last = r.start[k]
        for q in range(r.start[k], end):  # terms that have cancelled out leave
            r.place[r.variable[q]] = -1
            if abs(r.value[q]) > 1e-11:
                r.variable[last] = r.variable[q]
                r.value[last] = r.value[q]
                last += 1
        r.start[k + 1] = last
    return True
