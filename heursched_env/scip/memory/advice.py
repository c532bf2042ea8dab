"""What a memory says about one model: the nearest solutions, over that model's variables."""

import math
import statistics
import warnings
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyscipopt

from heursched_env.data.memory.archive import Kept, Shift
from heursched_env.data.memory.solution import SKETCH_SHAPE
from heursched_env.data.memory.store import Memory
from heursched_env.errors import HeuristicWarning
from heursched_env.scip.bindings import capi
from heursched_env.scip.memory.original import Hashes, filled, hashes_of, original_matrix, sketch, variable_names
from heursched_env.scip.problem.door import objective_if_feasible
from heursched_env.scip.problem.extraction import Extract, costs_of, original_variables, places_of_original
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix, Reals, activities, per_row
from heursched_env.scip.problem.models import sign_of

# A solve looks at this many solutions, and at fewer where they would hold more than so many numbers in all.
MOST_NEAREST = 24
MOST_NUMBERS = 5_000_000
FEWEST_NEAREST = 4
# With a smaller share of matching names, a solution is taken to belong to another model.
LEAST_MATCHED = 0.1
# A solution means something here if it violates at most this share of what it does when shuffled,
SURELY = 0.25
# or at most this share, by a lead of so many standard deviations of a count. The nearest few are judged.
PERHAPS = 0.85
DEVIATIONS = 3.0
JUDGED = 3


@dataclass
class Past:
    """The nearest solutions over the variables of one matrix, the most promising first.

    Attributes:
        values: One row per solution, with NaN where it does not tell.
        is_feasible: Per solution, whether it satisfies today's bounds and rows as it is.
        objective: The median of what they cost today, as `Solver.signed` gives it; inf if they do not tell.
        is_completed: Whether `recall` has tried them as they are.
        guesses: If any was renamed, `values` with what a variable's own name had before where they do not tell.
    """

    values: Reals
    is_feasible: Flags
    objective: float
    is_completed: bool = False
    guesses: Reals | None = None

    @property
    def weights(self) -> Reals:
        """Per solution, how much it counts. They add up to 1."""
        weights = 1 / (3 + np.arange(len(self.values)))
        return np.asarray(weights / weights.sum())

    def agreement(self, point: Reals) -> Reals:
        """Per integer variable, the weight of the solutions that have this point's value."""
        return self.weights @ (np.abs(self.values - point) < 0.5)

    def at(self, places: Indices) -> "Past":
        """The same over other variables, each given by its place among these, or by -1."""
        guesses = None if self.guesses is None else _taken(self.guesses, places)
        return replace(self, values=_taken(self.values, places), guesses=guesses)


def _taken(values: Reals, places: Indices) -> Reals:
    return np.where(places >= 0, values.take(places, axis=-1), np.nan)


class Advice:
    """A memory beside one model. Names are matched now, and again only if either has changed by the time of a solve.

    Attributes:
        lent: The nearest solutions as another process has chosen them, which stand in for an empty memory's.
    """

    def __init__(self, model: pyscipopt.Model, memory: Memory) -> None:
        self.lent: Past | None = None
        self._complaint = ""
        self._model = weakref.proxy(model)
        self._scip = capi.pointer(model)
        self._memory = memory
        self._variables: bytes | None = None
        self._matched: tuple[Kept, ...] = ()
        self._solutions: tuple[Kept, ...] = ()
        self._solve: int | None = None
        self._ready: Reals | None = None
        self._is_ready = False
        self._is_chosen = False
        self._nearest: Past | None = None
        self._latest: tuple[Extract, Past] | None = None
        self.match()

    def match(self) -> str:
        """Match the names. Return what the user should hear if too few do, and else nothing."""
        variables = original_variables(self._scip).tobytes()
        solutions = tuple(self._memory.solutions)
        if not solutions or (variables, solutions) == (self._variables, self._matched):
            return self._complaint
        if variables != self._variables:
            self._names = variable_names(self._model)
            self._hashes: Hashes | None = None
            self._moves: dict[Shift, Indices] = {}
        self._variables = variables
        self._matched = solutions
        self._places = self._memory.places(self._names)
        self._solutions = tuple(filter(self._is_of_this_model, solutions))
        self._complaint = ""
        if not self._solutions:
            known = self._memory.names
            matched = int((self._places >= 0).sum())
            stranger = known[int(np.argmin(self._places))]
            self._complaint = (
                f"the memory is not used: only {matched} of its {len(known)} names match a variable of the model. "
                f"It has {stranger[:40]!r}, and the model {self._names[0][:40]!r}"
            )
        return self._complaint

    def _is_of_this_model(self, solution: Kept) -> bool:
        places = self._places[solution.named]
        return bool(np.count_nonzero(places >= 0) >= LEAST_MATCHED * min(len(places), len(self._names)))

    def nearest(self, solve: int) -> Past | None:
        """The nearest solutions over the original variables; `None` if the memory has nothing to say in this solve."""
        self._begin(solve)
        if not self._is_chosen:
            self._is_chosen = True
            self._nearest = self._choose() if self._solutions else self.lent
        return self._nearest

    def means_something(self, solve: int) -> bool:
        """Whether there are `nearest` solutions. Where a ready one shows that, they are not worked out yet."""
        self._begin(solve)
        return self._is_ready or self.nearest(solve) is not None

    def take_ready(self) -> Reals | None:
        """Once per solve, the cheapest of the latest solutions, if that is feasible as it is."""
        ready, self._ready = self._ready, None
        return ready

    def _begin(self, solve: int) -> None:
        if solve != self._solve:
            self._solve = solve
            self._latest = None
            self._is_chosen = False
            self.match()
            self._ready = self._find_ready() if self._solutions else None
            self._is_ready = self._ready is not None

    def _find_ready(self) -> Reals | None:
        """This needs no matrix. So where only the costs have changed, it gives the first solution soonest."""
        variables = original_variables(self._scip)
        count = max(1, min(MOST_NEAREST, MOST_NUMBERS // max(1, len(variables))))
        rows = np.array([self._row(item) for item in self._solutions[-count:]])
        rows = rows[(np.abs(rows) < self._model.infinity()).all(axis=1)]
        if not len(rows):
            return None
        cheapest: Reals = rows[np.argmin(sign_of(self._model) * rows @ costs_of(variables))]
        return None if objective_if_feasible(self._model, cheapest) is None else cheapest

    def past(self, solve: int, extract: Extract) -> Past:
        """`nearest`, which must exist, over the variables of the problem as it stands."""
        if self._latest is None or self._latest[0] is not extract:
            nearest = self.nearest(solve)
            assert nearest is not None
            self._latest = extract, nearest.at(places_of_original(self._scip, extract.variables))
        return self._latest[1]

    def _choose(self) -> Past | None:
        m = original_matrix(self._model)
        settle = _Settling(m)
        latest = self._solutions[::-1]
        today = np.zeros(SKETCH_SHAPE)
        if any(item.origin.sketch is not None for item in latest):  # solution files have none to compare with
            self._hashes = hashes_of(self._names) if self._hashes is None else self._hashes
            today = sketch(m, self._hashes)
        distances = _distances(latest, today)
        count = max(FEWEST_NEAREST, min(MOST_NEAREST, MOST_NUMBERS // (len(m.objective) + len(m.row_value))))
        chosen = np.argsort(distances, kind="stable")[:count]
        nearest = [latest[position] for position in chosen.tolist()]
        if not self._is_ready and not self._fit(m, settle, nearest, today):
            message = (
                "the memory is not used: its names match, but its solutions fit this problem no better than with "
                "their values shuffled. A name must mean the same in every instance"
            )
            warnings.warn(message, HeuristicWarning, stacklevel=2)
            return None
        values = np.array([self._row(item) for item in nearest])
        points = [settle(filled(m, row)) for row in values]
        values = np.where(np.isnan(values), np.nan, points)
        violations = np.array([_violations(m, point).sum() for point in points])
        objectives = np.array([m.objective @ point for point in points])
        is_feasible = (violations == 0) & ~np.isnan(values).any(axis=1)
        order = _ranking(distances[chosen], violations, objectives, is_feasible)
        offset = sign_of(self._model) * self._model.getObjoffset(True)
        is_priced = not np.isnan(values[:, m.objective != 0]).any()
        objective = statistics.median(objectives.tolist()) + offset if is_priced else math.inf
        is_renamed = any(item.shifts for item in nearest)
        guesses = np.array([self._guess(item) for item in nearest])[order] if is_renamed else None
        return Past(values[order], is_feasible[order], objective, guesses=guesses)

    def _fit(self, m: Matrix, settle: "_Settling", nearest: list[Kept], today: Reals) -> bool:
        """Whether these solutions mean something here. One for these very data does, such as a start."""
        sketched = [item for item in nearest if item.origin.sketch is not None][:JUDGED]
        if any(np.array_equal(item.origin.sketch, today.astype(np.float32)) for item in sketched):  # type: ignore[arg-type]
            return True
        # Without a sketch, nothing tells which solutions are of this model and which of another with the same names.
        judged = sketched + [item for item in nearest if item.origin.sketch is None]
        return _mean_something(m, settle, map(self._guess, judged))

    def _row(self, solution: Kept) -> Reals:
        row = solution.spread(self._places, len(self._names))
        if solution.shifts:  # it names no zeros, so its model is taken to have had today's names
            is_reached = np.zeros(len(row) + 1, bool)
            is_reached[self._targets(solution)] = True
            row[(row == 0) & ~is_reached[:-1]] = np.nan
        return row

    def _guess(self, solution: Kept) -> Reals:
        """Where a renamed solution does not tell, what the same name had before, as if the plan repeated itself."""
        row = self._row(solution)
        return np.where(np.isnan(row), _taken(row, self._targets(solution)), row)

    def _targets(self, solution: Kept) -> Indices:
        """Per variable, the place to which the solution's shifts have moved its value, or -1."""
        targets = np.arange(len(self._names))
        for shift in solution.shifts:
            if shift not in self._moves:
                places = {name: place for place, name in enumerate(self._names)}
                self._moves[shift] = np.array([*(places.get(_shifted(shift, name), -1) for name in self._names), -1])
            targets = self._moves[shift][targets]
        return targets


def _shifted(shift: Shift, name: str) -> str:
    try:
        return shift(name) or ""
    except Exception:  # noqa: BLE001 - the user wrote it for the remembered names alone
        return ""


def _distances(solutions: tuple[Kept, ...], today: Reals) -> Reals:
    """Each part of the data counts alike, whatever its scale. An instance that is unknown lies at the mean."""
    known = [position for position, item in enumerate(solutions) if item.origin.sketch is not None]
    distances = np.ones(len(solutions))
    if known:
        sketches = np.array([solutions[position].origin.sketch for position in known])
        parts = np.linalg.norm(sketches - today.astype(np.float32), axis=2)
        varies = parts.mean(axis=0) > 1e-5 * np.linalg.norm(today, axis=1) + 1e-9
        distances[known] = (parts[:, varies] / parts[:, varies].mean(axis=0)).mean(axis=1) if varies.any() else 0.0
    return distances


def _ranking(distances: Reals, violations: Reals, objectives: Reals, is_feasible: Flags) -> Indices:
    """Feasible solutions by their objective, and then the others by how near and how nearly feasible they are."""
    nearness = distances + violations / max(violations.mean(), 1e-9)
    return np.lexsort((np.where(is_feasible, objectives, nearness), ~is_feasible))


class _Settling:
    """Gives today's values to the continuous variables that merely follow from the data and the other variables.

    Modelling libraries add them: a fixed one for a parameter, and a free one for the objective or an absolute value.
    What they were yesterday says nothing. A free one is settled if none of its rows has another.
    """

    def __init__(self, m: Matrix) -> None:
        self._m = m
        self._fixed = np.flatnonzero(~m.integer & (m.lower == m.upper))
        is_free = ~m.integer & np.isinf(m.lower) & np.isinf(m.upper)
        if is_free.any():
            is_shared = per_row(m, is_free[m.row_variable].astype(np.int64)) > 1
            is_free[m.row_variable[np.repeat(is_shared, np.diff(m.row_start))]] = False
        self._free = np.flatnonzero(is_free)
        if len(self._free):
            self._entries = np.flatnonzero(is_free[m.row_variable] & (m.row_value != 0))
            self._rows = np.searchsorted(m.row_start, self._entries, side="right") - 1

    def __call__(self, point: Reals) -> Reals:
        """Change the point in place, and return it."""
        m, free = self._m, self._free
        point[self._fixed] = m.lower[self._fixed]
        if len(free):
            rows, columns = self._rows, m.row_variable[self._entries]
            room = np.array([m.lhs[rows], m.rhs[rows]]) - activities(m, point)[rows]
            ends = point[columns] + room / m.row_value[self._entries]
            lowest, highest = m.lower.copy(), m.upper.copy()
            np.maximum.at(lowest, columns, ends.min(axis=0))
            np.minimum.at(highest, columns, ends.max(axis=0))
            best = np.select([m.objective > 0, m.objective < 0], [lowest, highest], np.clip(point, lowest, highest))
            point[free] = np.where(np.isfinite(best), best, point)[free]
        return point


def _violations(m: Matrix, point: Reals) -> Reals:
    """Per row and then per variable, its violation as a share of its value, and at most 1."""
    shares = []
    for low, value, high in ((m.lhs, activities(m, point), m.rhs), (m.lower, point, m.upper)):
        excess = np.maximum(low - value, value - high) / np.maximum(1.0, np.abs(value))
        shares.append(np.where(excess > 1e-6, np.minimum(1.0, excess), 0.0))
    return np.concatenate(shares)


def _mean_something(m: Matrix, settle: _Settling, rows: Iterable[Reals]) -> bool:
    """Whether any of these solutions fits clearly better than chance. In generated graphs, names match by chance.

    It is enough that it does so in the rows of integer variables alone, since an LP mends the continuous ones.
    """
    rng = np.random.default_rng(0)
    is_integer = np.concatenate([np.ones(len(m.lhs), bool), np.zeros(len(m.integer), bool)])
    is_integer[m.column_row[np.repeat(~m.integer, np.diff(m.column_start))]] = False
    for row in rows:
        point = settle(filled(m, row))
        if not (violations := _violations(m, point)).any():
            return True
        for kind in (m.integer, ~m.integer):
            point[kind] = rng.permutation(point[kind])
        shuffled = _violations(m, settle(point))
        if _beats(violations.sum(), shuffled.sum()) or _beats(violations @ is_integer, shuffled @ is_integer):
            return True
    return False


def _beats(violation: float, chance: float) -> bool:
    return violation < max(SURELY * chance, min(PERHAPS * chance, chance - DEVIATIONS * math.sqrt(chance)))
