"""Shrinking a problem after variables have been fixed, so that a sub-MIP costs only as much as what is left free."""

import numpy as np

from heursched_env.scip.kernels import entry, kernel
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, activities

TOLERANCE = 1e-6
ROUNDS = 8


@kernel
def _activity_range(m: Matrix, i: int, lower: Reals, upper: Reals) -> tuple[float, float, int]:
    """The least and the most activity of a row, and how many of its variables are free."""
    least = 0.0
    most = 0.0
    free = 0
    for p in range(m.row_start[i], m.row_start[i + 1]):
        j = m.row_variable[p]
        a = m.row_value[p]
        if a != 0:
            least += a * (lower[j] if a > 0 else upper[j])
            most += a * (upper[j] if a > 0 else lower[j])
            free += lower[j] < upper[j]
    return least, most, free


@kernel
def _tighten(m: Matrix, i: int, lower: Reals, upper: Reals, room_up: float, room_down: float, alone: bool) -> bool:
    """Tighten the bounds of a row's variables. Continuous ones are tightened only where that decides them."""
    changed = False
    for p in range(m.row_start[i], m.row_start[i + 1]):
        j = m.row_variable[p]
        a = m.row_value[p]
        span = upper[j] - lower[j]
        if a == 0 or span == 0:
            continue
        above_lower = (room_up if a > 0 else room_down) / abs(a)
        below_upper = (room_down if a > 0 else room_up) / abs(a)
        if m.integer[j]:
            above_lower = np.floor(above_lower + TOLERANCE)
            below_upper = np.floor(below_upper + TOLERANCE)
        elif not alone and min(above_lower, below_upper) > 1e-12:
            continue
        low = lower[j]
        if above_lower < span:
            upper[j] = low + above_lower
            changed = True
        if below_upper < span:
            lower[j] = min(upper[j], low + span - below_upper) if np.isfinite(span) else upper[j] - below_upper
            changed = True
    return changed


@kernel
def _fix_dominated(m: Matrix, lower: Reals, upper: Reals, lhs: Reals, rhs: Reals) -> bool:
    """Fix each variable that no row keeps from its best bound."""
    changed = False
    for j in range(len(lower)):
        if lower[j] == upper[j]:
            continue
        may_fall = m.objective[j] >= 0 and lower[j] > -np.inf
        may_rise = m.objective[j] <= 0 and upper[j] < np.inf
        for p in range(m.column_start[j], m.column_start[j + 1]):
            if not (may_fall or may_rise):
                break
            has_lhs = lhs[m.column_row[p]] > -np.inf
            has_rhs = rhs[m.column_row[p]] < np.inf
            may_fall &= not (has_lhs if m.column_value[p] > 0 else has_rhs)
            may_rise &= not (has_rhs if m.column_value[p] > 0 else has_lhs)
        if may_fall:
            upper[j] = lower[j]
        elif may_rise:
            lower[j] = upper[j]
        changed |= may_fall or may_rise
    return changed


def reduce(m: Matrix, lower: Reals, upper: Reals) -> tuple[bool, Flags]:
    """Tighten the bounds in place. Return whether the problem may be feasible, and which rows can still be violated.

    An optimal solution is kept, but not every feasible one.
    """
    needed = np.ones(len(m.lhs), bool)
    return _reduce(m, lower, upper, m.lhs.copy(), m.rhs.copy(), needed), needed


def restricted(m: Matrix, lower: Reals, upper: Reals, kept: Flags, rows: Flags) -> Matrix:
    """The problem over these variables and rows alone. The other variables stand at their lower bounds."""
    shift = activities(m, np.where(kept, 0.0, lower))
    columns = (m.objective[kept], lower[kept], upper[kept], m.integer[kept])
    by_row = _part(m.row_start, m.row_variable, m.row_value, rows, kept)
    by_column = _part(m.column_start, m.column_row, m.column_value, kept, rows)
    return Matrix(*columns, (m.lhs - shift)[rows], (m.rhs - shift)[rows], *by_row, *by_column, m.complete)


def _part(start: Indices, index: Indices, value: Reals, lines: Flags, across: Flags) -> tuple[Indices, Indices, Reals]:
    is_kept = np.repeat(lines, np.diff(start)) & across[index] & (value != 0)
    ends = np.concatenate([[0], np.cumsum(is_kept)])[start]
    return np.append(ends[:-1][lines], ends[-1]), (np.cumsum(across) - 1)[index[is_kept]], value[is_kept]


@entry
def _reduce(m: Matrix, lower: Reals, upper: Reals, lhs: Reals, rhs: Reals, needed: Flags) -> bool:
    for _ in range(ROUNDS):
        changed = False
        for i in range(len(lhs)):
            if not needed[i]:
                continue
            least, most, free = _activity_range(m, i, lower, upper)
            if least - rhs[i] > TOLERANCE * max(1.0, abs(rhs[i])) or lhs[i] - most > TOLERANCE * max(1.0, abs(lhs[i])):
                return False
            if least >= lhs[i] - 1e-9:
                lhs[i] = -np.inf
            if most <= rhs[i] + 1e-9:
                rhs[i] = np.inf
            if free == 0 or (lhs[i] == -np.inf and rhs[i] == np.inf):
                needed[i] = False
                lhs[i] = -np.inf
                rhs[i] = np.inf
            else:
                room_up = max(0.0, rhs[i] - least)
                room_down = max(0.0, most - lhs[i])
                changed |= _tighten(m, i, lower, upper, room_up, room_down, free == 1)
        if m.complete:
            changed |= _fix_dominated(m, lower, upper, lhs, rhs)
        if not changed:
            break
    return True
