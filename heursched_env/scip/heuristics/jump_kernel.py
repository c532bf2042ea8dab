"""The compiled local search of Feasibility Jump (Luteberget and Sartor, 2023). It knows nothing of SCIP.

Each row has a weight, and a penalty that is 0 where the row holds. Each variable has a *jump*: the change of its value
that would lower the weighted penalties and the weighted objective most. A step makes a good jump. Where there is none,
it raises the weights of violated rows, or that of the objective if no row is violated. In some stints it first tries
a *compound move*, as CP-SAT does (Davies, Didier and Perron, 2024): a few jumps that pay only together, such as a swap.

Two more modes share these steps. `TABU` follows Local-MIP (Lin, Zou and Cai, 2024): a variable that has moved rests for
a few steps, a feasible point is first lifted by jumps that keep it feasible, and where no jump pays, one that mends a
violated row is made anyway. `RUIN` sets a few related variables of the best point to zero, repairs that, and goes back
if nothing as good has come of it.

A step touches only the rows of one variable, and samples of bounded size, so its cost does not grow with the problem.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heursched_env.scip.kernels import Dice, draw, entry, kernel, new_dice
from heursched_env.scip.kernels.blocks import ArrayOf
from heursched_env.scip.problem.definitions import HIGH_PRICE, HIGH_START, HIGH_STEP, LOW_PRICE, LOW_START, LOW_STEP
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, Table

OPERATION = 7e-9  # the work of what the search counts as one operation
CANDIDATES = 25  # good jumps that a step compares
BUMPED_ROWS = 16  # violated rows whose weight one step raises
RESCANNED = 96  # variables that are looked at again when the objective's weight rises
REFRESHED = 4  # variables of a violated row whose jump is computed again
LINKS = 4  # jumps in a compound move
# Compound moves are switched on or off after this many operations in vain per nonzero, and at least the next figure.
STINT = 100
LEAST_STINT = 2_000_000
GROWTH = 1.0001  # each rise of a weight is this much larger than the last, so that old ones fade
LARGEST_VALUE = 1e9
TENURE = 10  # a variable rests for 3 steps, and up to so many more
MOST_RUINED = 16
REPAIR_STEPS = 12  # per ruined variable
VIOLATION = 0.5  # the part of a penalty that does not depend on how far off the row is

# What belongs to one variable or row lies side by side, since a large problem spends its time waiting for memory.
X, JUMP, SCORE, COST = range(4)
ACTIVITY, WEIGHT, LOW, HIGH, REACH, SLOPE = range(6)

PLAIN, TABU, RUIN = range(3)

_COUNTS = ("mode", "steps", "operations", "best_step", "rebuilt_at", "links", "compound", "switched_at", "ruin_at")
_REALS = ("value", "best_value", "objective_weight", "objective_unit", "increment")
SCALARS = np.dtype([(name, np.int64) for name in _COUNTS] + [(name, np.float64) for name in _REALS])


class State(NamedTuple):
    """All that the search knows. A set of indices is a pair of arrays; see `include`.

    Attributes:
        variables: Per variable, its value `X` and the `JUMP` that it would make. `SCORE` is by how much that lowers the
            weighted penalties, and `COST` by how much it raises the objective, the price of slacks included.
        rows: Per row, its `ACTIVITY` and `WEIGHT`, and its sides `LOW` and `HIGH`. `REACH` is the most that one
            variable can change its activity, and `SLOPE` the penalty per unit of violation.
        best: The best feasible point. It differs from the current one only in the set `changed`.
        soft: Per row, what its slacks cost; see `slacks.Folded`.
        good: The variables whose jump pays, as far as is known. `improving` are those whose jump lowers the objective.
        points: Room for one variable's breakpoints: the value, and the changes of the constant and of the slope.
        chain: The variables of the compound move that is under way. `chain_from` has their values before it.
        rests_until: Per variable, the step before which it may not move.
    """

    scalars: Annotated[NDArray[np.void], ArrayOf(SCALARS)]
    dice: Dice
    variables: Table
    rows: Table
    best: Reals
    soft: Table
    binary: Flags
    good: Indices
    good_at: Indices
    improving: Indices
    improving_at: Indices
    violated: Indices
    violated_at: Indices
    changed: Indices
    changed_at: Indices
    points: Table
    chain: Indices
    chain_from: Reals
    rests_until: Indices
    has_soft_rows: bool

    @property
    def x(self) -> Reals:
        """The current point."""
        return self.variables[:, X]


def new_state(m: Matrix, soft: Reals, seed: int, mode: int = PLAIN) -> State:
    """A search that stands at no point yet; see `move_to`."""
    n = len(m.objective)
    rows = len(m.lhs)
    scalars = np.zeros(1, SCALARS)
    scalars["mode"] = mode
    scalars["best_value"] = np.inf
    scalars["increment"] = 1.0
    scalars["objective_unit"] = 1 / (
        np.abs(m.objective).max(initial=0.0) or soft[:, [LOW_PRICE, HIGH_PRICE]].max(initial=0.0) or 1.0
    )
    reach = np.zeros(rows)
    slope = np.zeros(rows)
    _scale_rows(m, reach, slope)

    def empty_set(name: str, size: int) -> dict[str, Indices]:
        return {name: np.zeros(size + 1, np.int64), f"{name}_at": np.zeros(size, np.int64)}

    def slack(sides: Reals) -> Reals:
        return 1e-9 * np.maximum(10.0, np.abs(np.nan_to_num(sides, posinf=0.0, neginf=0.0)))

    return State(
        scalars=scalars,
        dice=new_dice(seed),
        variables=np.zeros((n, 4)),
        rows=np.column_stack([np.zeros(rows), np.ones(rows), m.lhs - slack(m.lhs), m.rhs + slack(m.rhs), reach, slope]),
        best=np.zeros(n),
        soft=soft,
        binary=m.integer & (m.upper - m.lower == 1),
        **empty_set("good", n),
        **empty_set("improving", n),
        **empty_set("violated", rows),
        **empty_set("changed", n),
        points=np.zeros((4 * int(np.diff(m.column_start).max(initial=0)) + 4, 3)),
        chain=np.zeros(LINKS, np.int64),
        chain_from=np.zeros(LINKS),
        rests_until=np.zeros(n, np.int64),
        has_soft_rows=bool(soft[:, [LOW_PRICE, HIGH_PRICE]].any()),
    )


@entry
def _scale_rows(m: Matrix, reach: Reals, slope: Reals) -> None:
    for i in range(len(m.lhs)):
        scale = 1e-9
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            span = m.upper[j] - m.lower[j]
            if m.row_value[p] != 0:
                reach[i] = max(reach[i], abs(m.row_value[p]) * span)
                scale = max(scale, abs(m.row_value[p]) * min(span, 1.0))
        slope[i] = (1 - VIOLATION) / scale


@kernel
def include(items: Indices, at: Indices, item: int, member: bool) -> None:
    """Add or remove an item. `items[0]` is the set's size, and `at[item]` the item's place in `items`, or 0."""
    if member and at[item] == 0:
        items[0] += 1
        items[items[0]] = item
        at[item] = items[0]
    elif not member and at[item] != 0:
        last = items[items[0]]
        items[at[item]] = last
        at[last] = at[item]
        at[item] = 0
        items[0] -= 1


@kernel
def _penalty(activity: float, low: float, high: float, slope: float) -> float:
    excess = max(low - activity, activity - high)
    return VIOLATION + slope * excess if excess > 0 else 0.0


@kernel
def _slack_cost(soft: Reals, i: int, activity: float) -> float:
    below = activity < soft[i, LOW_START]
    excess = soft[i, LOW_START] - activity if below else activity - soft[i, HIGH_START]
    if excess <= 0:
        return 0.0
    step = soft[i, LOW_STEP if below else HIGH_STEP]
    return float(
        soft[i, LOW_PRICE if below else HIGH_PRICE] * (step * np.ceil(excess / step - 1e-9) if step else excess)
    )


@kernel
def _gain(s: State, j: int) -> float:
    """What the jump of variable j pays in all, less a margin for rounding."""
    own = s.scalars[0]
    return float(s.variables[j, SCORE] - own["objective_weight"] * s.variables[j, COST] - 1e-7 * own["increment"])


@kernel
def _rests(s: State, j: int) -> bool:
    return bool(s.scalars[0]["mode"] != PLAIN and s.rests_until[j] > s.scalars[0]["steps"])


@kernel
def _sort(points: Reals, count: int) -> int:
    """Shell sort by value; it returns its steps. Of equal values, a row that starts to hold comes first."""
    steps = 0
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for k in range(gap, count):
            at = k
            while at >= gap and (points[at - gap, 0], points[at - gap, 1]) > (points[at, 0], points[at, 1]):
                for column in range(3):
                    points[at, column], points[at - gap, column] = points[at - gap, column], points[at, column]
                at -= gap
                steps += 1
        steps += count
        gap //= 3
    return steps


@kernel
def _add_point(points: Reals, count: int, value: float, constant: float, slope: float) -> int:
    points[count, 0] = value
    points[count, 1] = constant
    points[count, 2] = slope
    return count + 1


@kernel
def _best_value(m: Matrix, s: State, j: int) -> float:
    """The best other value of a variable that is not binary, by a sweep over the ends of its rows' feasible ranges."""
    count = 0
    objective_weight = s.scalars[0]["objective_weight"]
    slope = objective_weight * m.objective[j]
    for p in range(m.column_start[j], m.column_start[j + 1]):
        i = m.column_row[p]
        a = m.column_value[p]
        hard = s.rows[i, WEIGHT] * s.rows[i, SLOPE]
        constant = VIOLATION * s.rows[i, WEIGHT]
        for side, sign, fixed_part, price in (
            (m.lhs[i], -1.0, constant, hard),
            (m.rhs[i], 1.0, constant, hard),
            (s.soft[i, LOW_START], -1.0, 0.0, objective_weight * s.soft[i, LOW_PRICE]),
            (s.soft[i, HIGH_START], 1.0, 0.0, objective_weight * s.soft[i, HIGH_PRICE]),
        ):
            if a == 0 or price == 0 or np.isinf(side):
                continue
            edge = s.variables[j, X] + (side - s.rows[i, ACTIVITY]) / a
            steepness = price * abs(a)
            if sign * a < 0:  # values below the edge pay
                edge = np.ceil(edge - 1e-9) if m.integer[j] else edge
                slope -= steepness * (edge > m.lower[j])
                if m.lower[j] < edge <= m.upper[j]:
                    count = _add_point(s.points, count, edge, -fixed_part, steepness)
            else:
                edge = np.floor(edge + 1e-9) if m.integer[j] else edge
                slope += steepness * (edge < m.lower[j])
                if m.lower[j] <= edge < m.upper[j]:
                    count = _add_point(s.points, count, edge, fixed_part, steepness)
    step = 1.0 if m.integer[j] else np.inf
    for value in (m.lower[j], m.upper[j], s.variables[j, X] - step, s.variables[j, X] + step):
        if abs(value) < LARGEST_VALUE and m.lower[j] <= value <= m.upper[j]:
            count = _add_point(s.points, count, value, 0.0, 0.0)
    s.scalars[0]["operations"] += _sort(s.points, count) + 3 * (count + m.column_start[j + 1] - m.column_start[j])

    best = s.variables[j, X]
    least = np.inf
    cost = 0.0
    for k in range(count):
        value = s.points[k, 0]
        if k > 0:
            cost += slope * (value - s.points[k - 1, 0])
        cost += min(0.0, s.points[k, 1])
        if cost < least and abs(value - s.variables[j, X]) > 1e-7 and abs(value) < LARGEST_VALUE:
            least = cost
            best = value
        cost += max(0.0, s.points[k, 1])
        slope += s.points[k, 2]
    return float(best)


@kernel
def _refresh(m: Matrix, s: State, j: int) -> None:
    """Compute the jump and the score of one variable from scratch."""
    _aim(m, s, j, m.lower[j] + m.upper[j] - s.variables[j, X] if s.binary[j] else _best_value(m, s, j))


@kernel
def _aim(m: Matrix, s: State, j: int, target: float) -> None:
    jump = target - s.variables[j, X]
    score = 0.0
    cost = m.objective[j] * jump
    for p in range(m.column_start[j], m.column_start[j + 1]):
        i = m.column_row[p]
        now = _penalty(s.rows[i, ACTIVITY], s.rows[i, LOW], s.rows[i, HIGH], s.rows[i, SLOPE])
        activity = s.rows[i, ACTIVITY] + m.column_value[p] * jump
        score += s.rows[i, WEIGHT] * (now - _penalty(activity, s.rows[i, LOW], s.rows[i, HIGH], s.rows[i, SLOPE]))
        if s.has_soft_rows:
            cost += _slack_cost(s.soft, i, activity) - _slack_cost(s.soft, i, s.rows[i, ACTIVITY])
    s.scalars[0]["operations"] += 4 + m.column_start[j + 1] - m.column_start[j]
    s.variables[j, JUMP] = jump
    s.variables[j, SCORE] = score
    s.variables[j, COST] = cost
    include(s.good, s.good_at, j, _gain(s, j) > 0)
    include(s.improving, s.improving_at, j, cost < 0 or (not s.binary[j] and m.objective[j] != 0))


@kernel
def _rescore_row(m: Matrix, s: State, i: int, old_activity: float, old_weight: float) -> None:
    """Bring the scores of a row's variables up to date, after its activity or its weight has changed."""
    low = s.rows[i, LOW]
    high = s.rows[i, HIGH]
    slope = s.rows[i, SLOPE]
    activity = s.rows[i, ACTIVITY]
    weight = s.rows[i, WEIGHT]
    if min(activity, old_activity) - s.rows[i, REACH] >= low and max(activity, old_activity) + s.rows[i, REACH] <= high:
        return  # no single jump could violate it, then or now
    base = weight * _penalty(activity, low, high, slope) - old_weight * _penalty(old_activity, low, high, slope)
    for p in range(m.row_start[i], m.row_start[i + 1]):
        k = m.row_variable[p]
        shift = m.row_value[p] * s.variables[k, JUMP]
        then = weight * _penalty(activity + shift, low, high, slope)
        change = base - then + old_weight * _penalty(old_activity + shift, low, high, slope)
        s.variables[k, SCORE] += change
        if change > 0 and s.good_at[k] == 0 and _gain(s, k) > 0:
            include(s.good, s.good_at, k, True)
    s.scalars[0]["operations"] += m.row_start[i + 1] - m.row_start[i]


@kernel
def _reprice_row(m: Matrix, s: State, i: int, old_activity: float) -> None:
    """Bring the costs of a soft row's variables up to date, after its activity has changed."""
    activity = s.rows[i, ACTIVITY]
    base = _slack_cost(s.soft, i, activity) - _slack_cost(s.soft, i, old_activity)
    s.scalars[0]["value"] += base
    for p in range(m.row_start[i], m.row_start[i + 1]):
        k = m.row_variable[p]
        shift = m.row_value[p] * s.variables[k, JUMP]
        change = _slack_cost(s.soft, i, activity + shift) - _slack_cost(s.soft, i, old_activity + shift) - base
        s.variables[k, COST] += change
        if change < 0 and s.variables[k, COST] < 0:
            include(s.improving, s.improving_at, k, True)
        if change < 0 and _gain(s, k) > 0:
            include(s.good, s.good_at, k, True)
    s.scalars[0]["operations"] += m.row_start[i + 1] - m.row_start[i]


@kernel
def _refresh_some(m: Matrix, s: State, i: int) -> None:
    """A stale jump of a variable that is not binary may not be the one that would mend this violated row."""
    length = m.row_start[i + 1] - m.row_start[i]
    for turn in range(min(length, REFRESHED)):
        k = m.row_variable[m.row_start[i] + (turn if length <= REFRESHED else draw(s.dice, length))]
        if not s.binary[k]:
            _refresh(m, s, k)


@kernel
def _make_jump(m: Matrix, s: State, j: int) -> None:
    jump = s.variables[j, JUMP]
    for p in range(m.column_start[j], m.column_start[j + 1]):
        i = m.column_row[p]
        before = s.rows[i, ACTIVITY]
        s.rows[i, ACTIVITY] += m.column_value[p] * jump
        include(s.violated, s.violated_at, i, not s.rows[i, LOW] <= s.rows[i, ACTIVITY] <= s.rows[i, HIGH])
        _rescore_row(m, s, i, before, s.rows[i, WEIGHT])
        if s.has_soft_rows and s.soft[i, LOW_PRICE] + s.soft[i, HIGH_PRICE] > 0:
            _reprice_row(m, s, i, before)
    s.variables[j, X] = min(m.upper[j], max(m.lower[j], s.variables[j, X] + jump))
    s.scalars[0]["value"] += m.objective[j] * jump
    s.scalars[0]["operations"] += 2 * (m.column_start[j + 1] - m.column_start[j])
    include(s.changed, s.changed_at, j, True)
    _refresh(m, s, j)


@kernel
def _pick(m: Matrix, s: State) -> int:
    """The best of a sample of the good jumps, or -1. Those that are good no longer leave the set as they are met."""
    while s.good[0] > 0:
        best = -1
        most = 0.0
        size = s.good[0]
        is_any_resting = False
        for turn in range(min(size, CANDIDATES)):
            if s.good[0] == 0:
                break
            j = s.good[size - turn if size <= CANDIDATES else 1 + draw(s.dice, s.good[0])]
            gain = _gain(s, j)
            for link in range(s.scalars[0]["links"]):
                gain = 0.0 if s.chain[link] == j else gain
            if gain <= 0:
                include(s.good, s.good_at, j, False)
            elif _rests(s, j):
                is_any_resting = True
            elif gain > most:
                best = j
                most = gain
        s.scalars[0]["operations"] += min(size, CANDIDATES)
        if best >= 0 and not s.binary[best]:
            _refresh(m, s, best)
        if best >= 0 and s.good_at[best] != 0:
            return best
        if is_any_resting:
            break
    return -1


@kernel
def _helper(m: Matrix, s: State) -> int:
    """A variable whose jump would bring a random violated row nearer to holding, or -1."""
    i = s.violated[1 + draw(s.dice, s.violated[0])]
    wanted = 1.0 if s.rows[i, ACTIVITY] < s.rows[i, LOW] else -1.0
    found = -1
    seen = 0
    for p in range(m.row_start[i], m.row_start[i + 1]):
        if wanted * m.row_value[p] * s.variables[m.row_variable[p], JUMP] > 0:
            seen += 1
            found = m.row_variable[p] if draw(s.dice, seen) == 0 else found
    s.scalars[0]["operations"] += m.row_start[i + 1] - m.row_start[i]
    return int(found)


@kernel
def _compound_move(m: Matrix, s: State) -> bool:
    """Make a jump that does not pay, and those that pay after it. Take all back unless they pay together."""
    own = s.scalars[0]
    total = 0.0
    j = _helper(m, s)
    while j >= 0:
        total += _gain(s, j)
        s.chain[own["links"]] = j
        s.chain_from[own["links"]] = s.variables[j, X]
        own["links"] += 1
        _make_jump(m, s, j)
        pays = total > -1e-5 * own["increment"] and own["links"] > 1
        j = -1 if pays or own["links"] == LINKS else _pick(m, s)
    keep = total > -1e-5 * own["increment"] and own["links"] > 1
    while own["links"] > 0:
        own["links"] -= 1
        j = s.chain[own["links"]]
        if not keep:
            _aim(m, s, j, s.chain_from[own["links"]])
            _make_jump(m, s, j)
    return keep and total > 0


@kernel
def _lift(s: State) -> int:
    """Of a sample of the jumps that lower the objective and violate no row, the best, or -1."""
    best = -1
    least = -1e-9
    size = s.improving[0]
    for turn in range(min(size, RESCANNED)):
        j = s.improving[1 + (turn if size <= RESCANNED else draw(s.dice, size))]
        if s.variables[j, COST] < least and s.variables[j, SCORE] > -1e-7 * s.scalars[0]["increment"]:
            best = j
            least = s.variables[j, COST]
    s.scalars[0]["operations"] += min(size, RESCANNED)
    return best


@kernel
def _escape(m: Matrix, s: State) -> int:
    """Of a sample of the jumps that bring a random violated row nearer to holding, the least bad, or -1."""
    i = s.violated[1 + draw(s.dice, s.violated[0])]
    wanted = 1.0 if s.rows[i, ACTIVITY] < s.rows[i, LOW] else -1.0
    length = m.row_start[i + 1] - m.row_start[i]
    best = -1
    most = -np.inf
    for turn in range(min(length, RESCANNED)):
        p = m.row_start[i] + (turn if length <= RESCANNED else draw(s.dice, length))
        j = m.row_variable[p]
        if wanted * m.row_value[p] * s.variables[j, JUMP] > 0 and not _rests(s, j) and _gain(s, j) > most:
            best = j
            most = _gain(s, j)
    s.scalars[0]["operations"] += min(length, RESCANNED)
    return int(best)


@kernel
def _go_back(m: Matrix, s: State) -> None:
    while s.changed[0] > 0:
        j = s.changed[s.changed[0]]
        if s.variables[j, X] != s.best[j]:
            _aim(m, s, j, s.best[j])
            _make_jump(m, s, j)
        include(s.changed, s.changed_at, j, False)


@kernel
def _ruin(m: Matrix, s: State) -> None:
    """Walk at random from row to row, and set one nonzero integer variable of each as near to zero as it may be."""
    own = s.scalars[0]
    wanted = 1 + draw(s.dice, 1 + draw(s.dice, MOST_RUINED))
    own["ruin_at"] = own["steps"] + REPAIR_STEPS * (1 + wanted)
    j = draw(s.dice, len(s.best))
    for _ in range(8 * wanted):
        if wanted == 0 or m.column_start[j] == m.column_start[j + 1]:
            return
        i = m.column_row[m.column_start[j] + draw(s.dice, m.column_start[j + 1] - m.column_start[j])]
        length = m.row_start[i + 1] - m.row_start[i]
        first = draw(s.dice, length)
        j = m.row_variable[m.row_start[i] + first]
        for turn in range(length):
            k = m.row_variable[m.row_start[i] + (first + turn) % length]
            target = min(m.upper[k], max(m.lower[k], 0.0))
            own["operations"] += 1
            if m.integer[k] and s.variables[k, X] != target:
                _aim(m, s, k, target)
                _make_jump(m, s, k)
                s.rests_until[k] = own["steps"] + (own["ruin_at"] - own["steps"]) // 2
                wanted -= 1
                break


@kernel
def _raise_row_weights(m: Matrix, s: State) -> None:
    size = s.violated[0]
    for turn in range(min(size, BUMPED_ROWS)):
        i = s.violated[1 + (turn if size <= BUMPED_ROWS else draw(s.dice, size))]
        before = s.rows[i, WEIGHT]
        s.rows[i, WEIGHT] += s.scalars[0]["increment"]
        _rescore_row(m, s, i, s.rows[i, ACTIVITY], before)
        _refresh_some(m, s, i)


@kernel
def _raise_objective_weight(m: Matrix, s: State) -> None:
    own = s.scalars[0]
    own["objective_weight"] += own["increment"] * own["objective_unit"]
    size = s.improving[0]
    for turn in range(min(size, RESCANNED)):
        j = s.improving[1 + (turn if size <= RESCANNED else draw(s.dice, size))]
        if not s.binary[j] and draw(s.dice, min(size, RESCANNED)) < 2 * REFRESHED:
            _refresh(m, s, j)
        elif _gain(s, j) > 0:
            include(s.good, s.good_at, j, True)
    own["operations"] += min(size, RESCANNED)


@kernel
def _rebuild(m: Matrix, s: State) -> None:
    """Compute everything from the point and the weights, which clears rounding errors, and scale the weights back."""
    own = s.scalars[0]
    own["value"] = 0.0
    for i in range(len(m.lhs)):
        activity = 0.0
        for p in range(m.row_start[i], m.row_start[i + 1]):
            activity += m.row_value[p] * s.variables[m.row_variable[p], X]
        s.rows[i, ACTIVITY] = activity
        own["value"] += _slack_cost(s.soft, i, activity)
        s.rows[i, WEIGHT] = max(s.rows[i, WEIGHT] / own["increment"], 1e-3)
        include(s.violated, s.violated_at, i, not s.rows[i, LOW] <= activity <= s.rows[i, HIGH])
    own["objective_weight"] /= own["increment"]
    own["increment"] = 1.0
    for j in range(len(s.best)):
        own["value"] += m.objective[j] * s.variables[j, X]
        _refresh(m, s, j)
    own["operations"] += len(m.row_value)
    own["rebuilt_at"] = own["operations"]


@entry
def move_to(m: Matrix, s: State, point: Reals) -> None:
    """Go on from the nearest point that respects bounds and integrality. The weights stay."""
    for j in range(len(point)):
        value = np.rint(point[j]) if m.integer[j] else point[j]
        s.variables[j, X] = min(m.upper[j], max(m.lower[j], value))
        include(s.changed, s.changed_at, j, True)
        if s.scalars[0]["mode"] == RUIN:
            s.best[j] = s.variables[j, X]
    _rebuild(m, s)


@kernel
def _raise_weights(m: Matrix, s: State) -> None:
    own = s.scalars[0]
    if s.violated[0] > 0:
        _raise_row_weights(m, s)
    else:
        _raise_objective_weight(m, s)
    if own["increment"] < 100:
        own["increment"] *= GROWTH
    elif own["operations"] > own["rebuilt_at"] + 20 * (len(m.row_value) + len(s.best)):
        _rebuild(m, s)


@kernel
def _step(m: Matrix, s: State) -> None:
    own = s.scalars[0]
    j = _pick(m, s)
    if own["operations"] > own["switched_at"] + max(LEAST_STINT, STINT * (len(m.row_value) + len(s.best))):
        own["switched_at"] = own["operations"]
        own["compound"] = 1 - own["compound"]
    if j >= 0:
        _make_jump(m, s, j)
    elif not (own["compound"] and s.violated[0] > 0 and _compound_move(m, s)):
        _raise_weights(m, s)


@kernel
def _tabu_step(m: Matrix, s: State) -> None:
    j = _lift(s) if s.violated[0] == 0 else -1
    if j < 0:
        j = _pick(m, s)
    if j < 0:
        _raise_weights(m, s)
        j = _escape(m, s) if s.violated[0] > 0 else -1
    if j >= 0:
        _make_jump(m, s, j)
        s.rests_until[j] = s.scalars[0]["steps"] + 3 + draw(s.dice, TENURE)


@kernel
def _keep(s: State) -> None:
    """Make the current point the best one."""
    while s.changed[0] > 0:
        k = s.changed[s.changed[0]]
        s.best[k] = s.variables[k, X]
        include(s.changed, s.changed_at, k, False)


@entry
def search(m: Matrix, s: State, last_step: int, last_operation: int) -> None:
    """Take steps until one of the two counts is reached. Where it pauses has no effect on the path."""
    own = s.scalars[0]
    while own["steps"] < last_step and own["operations"] < last_operation:
        own["steps"] += 1
        own["operations"] += 10
        if own["mode"] == TABU:
            _tabu_step(m, s)
        elif own["mode"] == RUIN and own["steps"] >= own["ruin_at"]:
            _go_back(m, s)
            _ruin(m, s)
        else:
            _step(m, s)
        if s.violated[0] > 0:
            continue
        margin = 1e-9 * max(1.0, abs(own["value"]))
        if own["value"] + margin < own["best_value"]:
            own["best_value"] = own["value"]
            own["best_step"] = own["steps"]
            own["switched_at"] = own["operations"]
            _keep(s)
        elif own["mode"] == RUIN and own["value"] < own["best_value"] + 10 * margin:
            _keep(s)
