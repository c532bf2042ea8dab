"""The compiled search of fix-and-propagate (Salvagnin, Roberti and Fischetti, 2024). It knows nothing of SCIP.

It fixes integer variables in a given order. After each it tightens the other bounds through the rows' least and most
activity. At a conflict it takes the other branch or backtracks. Once its backtracks are used up it gives up on the
rows that are in the way, so that it always ends at a point, which may then be repaired.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env.scip.kernels import entry, kernel
from heursched_env.scip.kernels.blocks import ArrayOf
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, Table

TOLERANCE = 1e-6
HUGE = 1e12  # a term of this size counts as infinite, since sums would lose the small terms beside it
LEAST_SHRINKING = 0.1  # of a domain that is not binary; smaller steps could go on for very long
FAR = 1e5  # an integer variable that is sent to an infinite bound goes this far

SCALARS = np.dtype(
    [(name, np.int64) for name in ("operations", "trail", "depth", "position", "waiting", "head", "broken")]
)
# The columns of `Domain.activity`: the finite part of the least and of the most activity, and their infinite terms.
LEAST, MOST, LEAST_INFINITE, MOST_INFINITE = range(4)
# The columns of `Domain.decisions`.
POSITION, MARK, VALUE, SECOND = range(4)


class Domain(NamedTuple):
    """Bounds that are being tightened, and how to take that back.

    Attributes:
        reach: Per row, the most that one variable can change its activity.
        broken: The rows that the search has given up on.
        queue: The rows to look at, as a ring.
        trail: Per change, the variable and its bounds before.
        decisions: Per open decision, its place in the order, the length of the trail before it, its value, and
            whether its second branch is being tried.
    """

    scalars: Annotated[NDArray[np.void], ArrayOf(SCALARS)]
    lower: Reals
    upper: Reals
    activity: Table
    reach: Reals
    broken: Flags
    queued: Flags
    queue: Indices
    trail: Table
    decisions: Table


@kernel
def most_operations(m: Matrix) -> int:
    """What one try may take. Most need about ten per nonzero."""
    return max(2_000_000, 100 * len(m.row_value))


def new_domain(m: Matrix, lower: Reals, upper: Reals) -> Domain:
    """These bounds, propagated."""
    n = len(lower)
    rows = len(m.lhs)
    domain = Domain(
        scalars=np.zeros(1, SCALARS),
        lower=lower.copy(),
        upper=upper.copy(),
        activity=np.zeros((rows, 4)),
        reach=np.zeros(rows),
        broken=np.zeros(rows, bool),
        queued=np.zeros(rows, bool),
        queue=np.zeros(rows + 1, np.int64),
        trail=np.empty((12 * n + 1000, 3)),
        decisions=np.empty((2 * n + 100, 4)),
    )
    _start(m, domain)
    return domain


@kernel
def _count(activity: Table, i: int, side: int, term: float, sign: float) -> None:
    if abs(term) < HUGE:
        activity[i, side] += sign * term
    else:
        activity[i, side + 2] += sign


@kernel
def _enqueue(d: Domain, i: int) -> None:
    own = d.scalars[0]
    if not d.queued[i] and not d.broken[i]:
        d.queued[i] = True
        at = own["head"] + own["waiting"]
        d.queue[at if at < len(d.queue) else at - len(d.queue)] = i
        own["waiting"] += 1


@kernel
def _move(m: Matrix, d: Domain, j: int, lower: float, upper: float, wake: bool) -> None:
    """Set the bounds of a variable, and keep the activities up to date."""
    for is_upper in range(2):
        old = d.upper[j] if is_upper else d.lower[j]
        new = upper if is_upper else lower
        if old == new:
            continue
        for p in range(m.column_start[j], m.column_start[j + 1]):
            i = m.column_row[p]
            a = m.column_value[p]
            if a != 0:
                side = MOST if (a > 0) == (is_upper == 1) else LEAST
                _count(d.activity, i, side, a * old, -1.0)
                _count(d.activity, i, side, a * new, 1.0)
                if wake and (m.lhs[i] > -np.inf if side == MOST else m.rhs[i] < np.inf):
                    _enqueue(d, i)
        d.scalars[0]["operations"] += 2 + 2 * (m.column_start[j + 1] - m.column_start[j])
    d.lower[j] = lower
    d.upper[j] = upper


@kernel
def _narrow(m: Matrix, d: Domain, j: int, lower: float, upper: float) -> None:
    """Move the bounds in a way that `_undo` can take back. The trail always has room for fixing each variable."""
    own = d.scalars[0]
    if lower < upper and own["trail"] >= len(d.trail) - len(d.lower):
        return
    d.trail[own["trail"], 0] = j
    d.trail[own["trail"], 1] = d.lower[j]
    d.trail[own["trail"], 2] = d.upper[j]
    own["trail"] += 1
    _move(m, d, j, lower, upper, True)


@kernel
def _undo(m: Matrix, d: Domain, mark: int) -> None:
    own = d.scalars[0]
    while own["trail"] > mark:
        own["trail"] -= 1
        _move(m, d, int(d.trail[own["trail"], 0]), d.trail[own["trail"], 1], d.trail[own["trail"], 2], False)


@kernel
def _tighten(m: Matrix, d: Domain, i: int, side: int, sign: float, limit: float) -> bool:
    """Propagate sign · row ≤ limit, and return whether it can still hold."""
    infinite = d.activity[i, side + 2]
    room = limit - sign * d.activity[i, side]
    if infinite > 1 or (infinite == 0 and room >= d.reach[i]):
        return True
    if infinite == 0 and room < -TOLERANCE * max(1.0, abs(limit)):
        return False
    d.scalars[0]["operations"] += m.row_start[i + 1] - m.row_start[i]
    for p in range(m.row_start[i], m.row_start[i + 1]):
        j = m.row_variable[p]
        lower = d.lower[j]
        upper = d.upper[j]
        a = sign * m.row_value[p]
        if a == 0 or lower == upper:
            continue
        term = a * (lower if a > 0 else upper)
        if infinite == 0 and abs(a) * (upper - lower) <= room:
            continue
        if infinite > 0 and abs(term) < HUGE:
            continue
        bound = (room if infinite > 0 else max(room, 0.0) + term) / a
        if a > 0:
            upper = max(lower, np.floor(bound + TOLERANCE) if m.integer[j] else bound)
        else:
            lower = min(upper, np.ceil(bound - TOLERANCE) if m.integer[j] else bound)
        shrinking = max(d.upper[j] - upper if a > 0 else lower - d.lower[j], 0.0)
        span = min(d.upper[j] - d.lower[j], max(1.0, abs(bound)))
        if shrinking > max(LEAST_SHRINKING * span, 100 * TOLERANCE) and abs(bound) < HUGE:
            _narrow(m, d, j, lower, upper)
    return True


@kernel
def _propagate(m: Matrix, d: Domain, lenient: bool) -> bool:
    """Empty the queue, and return whether all rows can still hold. If `lenient`, give up on those that cannot."""
    own = d.scalars[0]
    feasible = True
    while own["waiting"] > 0:
        i = d.queue[own["head"]]
        own["head"] = own["head"] + 1 if own["head"] + 1 < len(d.queue) else 0
        own["waiting"] -= 1
        own["operations"] += 2
        d.queued[i] = False
        for side in range(2 if feasible and not d.broken[i] else 0):
            limit = -m.lhs[i] if side == MOST else m.rhs[i]
            if limit < np.inf and not _tighten(m, d, i, side, -1.0 if side == MOST else 1.0, limit):
                feasible = lenient
                d.broken[i] = lenient
                own["broken"] += lenient
                break
    return feasible


@entry
def _start(m: Matrix, d: Domain) -> None:
    for i in range(len(m.lhs)):
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            a = m.row_value[p]
            if a != 0:
                _count(d.activity, i, LEAST, a * (d.lower[j] if a > 0 else d.upper[j]), 1.0)
                _count(d.activity, i, MOST, a * (d.upper[j] if a > 0 else d.lower[j]), 1.0)
                d.reach[i] = max(d.reach[i], abs(a) * (d.upper[j] - d.lower[j]))
        _enqueue(d, i)
    d.scalars[0]["operations"] += len(m.row_value)
    _propagate(m, d, True)
    d.scalars[0]["trail"] = 0


@kernel
def _loosest(m: Matrix, d: Domain, j: int) -> float:
    """The direction in which fewer rows stand that could still be violated, or else the cheaper one."""
    against_up = 0.5 if m.objective[j] >= 0 else -0.5
    for p in range(m.column_start[j], m.column_start[j + 1]):
        i = m.column_row[p]
        may_exceed = m.rhs[i] < np.inf and (d.activity[i, MOST_INFINITE] > 0 or d.activity[i, MOST] > m.rhs[i])
        may_lack = m.lhs[i] > -np.inf and (d.activity[i, LEAST_INFINITE] > 0 or d.activity[i, LEAST] < m.lhs[i])
        against_up += (int(may_exceed) - int(may_lack)) * (1 if m.column_value[p] > 0 else -1)
    d.scalars[0]["operations"] += m.column_start[j + 1] - m.column_start[j]
    return -np.inf if against_up > 0 else np.inf


@kernel
def _value(m: Matrix, d: Domain, j: int, target: float) -> float:
    value = min(d.upper[j], max(d.lower[j], _loosest(m, d, j) if np.isnan(target) else np.rint(target)))
    if np.isinf(value):
        value = min(d.upper[j], max(d.lower[j], 0.0)) + (FAR if value > 0 else -FAR)
    return float(value)


@entry
def fix(m: Matrix, d: Domain, order: Indices, targets: Reals, backtracks: int) -> bool:
    """Fix the variables of `order` at values near their targets, and return whether it got to the end.

    A target of NaN leaves the value to the rows.
    """
    own = d.scalars[0]
    last_operation = most_operations(m)
    lenient = False
    while own["position"] < len(order):
        if own["operations"] > last_operation:
            return False
        j = order[own["position"]]
        if d.lower[j] == d.upper[j]:
            own["position"] += 1
            continue
        value = _value(m, d, j, targets[j])
        lenient |= own["depth"] == len(d.decisions)
        if not lenient:
            d.decisions[own["depth"], POSITION] = own["position"]
            d.decisions[own["depth"], MARK] = own["trail"]
            d.decisions[own["depth"], VALUE] = value
            d.decisions[own["depth"], SECOND] = 0
            own["depth"] += 1
        lower = upper = value
        while True:
            _narrow(m, d, j, lower, upper)
            if _propagate(m, d, lenient):
                break
            while own["depth"] > 1 and d.decisions[own["depth"] - 1, SECOND] and backtracks > 0:
                own["depth"] -= 1
                backtracks -= 1
            last = own["depth"] - 1
            _undo(m, d, int(d.decisions[last, MARK]))
            own["position"] = int(d.decisions[last, POSITION])
            j = order[own["position"]]
            lower = upper = value = d.decisions[last, VALUE]
            if d.decisions[last, SECOND]:  # both branches have failed, and there is no way back
                lenient = True
                own["depth"] = 0
                backtracks = 0
            elif value == d.lower[j] or (value < d.upper[j] and targets[j] > value):
                lower = value + 1
                upper = d.upper[j]
            else:
                lower = d.lower[j]
                upper = value - 1
            d.decisions[last, SECOND] = 1
        lenient = False
    return True
