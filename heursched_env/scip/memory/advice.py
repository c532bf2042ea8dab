"""What a memory says about one model: the nearest solutions, over that model's variables."""

import math
import statistics
import weakref
from dataclasses import dataclass, replace

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from heursched_env.data.memory.archive import Kept
from heursched_env.data.memory.names import match
from heursched_env.data.memory.store import Memory
from heursched_env.scip.bindings import capi
from heursched_env.scip.memory.original import hashes_of, original_matrix, sketch, variable_names
from heursched_env.scip.problem.door import objective_if_feasible
from heursched_env.scip.problem.extraction import Extract, costs_of, original_variables, places_of_original
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals, activities
from heursched_env.scip.problem.models import sign_of

# A solve looks at this many solutions, and at fewer where they would hold more than so many numbers in all.
MOST_NEAREST = 24
MOST_NUMBERS = 5_000_000
FEWEST_NEAREST = 4
# With a smaller share of matching names, a memory is taken to belong to another model.
LEAST_MATCHED = 0.1
# A solution means something here if it violates at most this share of what it does when shuffled,
SURELY = 0.25
# or at most this share, by a lead of so many standard deviations of a count. The latest few are judged.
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
    """

    values: NDArray[np.float64]
    is_feasible: Flags
    objective: float
    is_completed: bool = False

    @property
    def weights(self) -> Reals:
        """Per solution, how much it counts. They add up to 1."""
        weights = 1 / (3 + np.arange(len(self.values)))
        return np.asarray(weights / weights.sum())

    def agreement(self, point: Reals) -> Reals:
        """Per integer variable, the weight of the solutions that have this point's value."""
        return self.weights @ (np.abs(self.values - point) < 0.5)


class Advice:
    """A memory beside one model. Names are matched now, and again only if either has changed by the time of a solve."""

    def __init__(self, model: pyscipopt.Model, memory: Memory) -> None:
        self._complaint = ""
        self._model = weakref.proxy(model)
        self._scip = capi.pointer(model)
        self._memory = memory
        self._variables: bytes | None = None
        self._solutions: tuple[Kept, ...] | None = None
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
        if not solutions or (variables, solutions) == (self._variables, self._solutions):
            self._solutions = solutions
            return self._complaint
        if variables != self._variables:
            self._names = variable_names(self._model)
            self._hashes = hashes_of(self._names)
        self._variables = variables
        self._solutions = solutions
        known = self._memory.names
        self._places = match(known, self._names)
        matched = int((self._places >= 0).sum())
        self._complaint = ""
        if matched < LEAST_MATCHED * min(len(known), len(self._names)):
            stranger = known[int(np.argmin(self._places))]
            self._complaint = (
                f"the memory is not used: only {matched} of its {len(known)} names match a variable of the model. "
                f"It has {stranger[:40]!r}, and the model {self._names[0][:40]!r}"
            )
        return self._complaint

    def nearest(self, solve: int) -> Past | None:
        """The nearest solutions over the original variables; `None` if the memory has nothing to say in this solve."""
        self._begin(solve)
        if not self._is_chosen:
            self._is_chosen = True
            self._nearest = self._choose() if self._solutions and not self._complaint else None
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
            self._ready = self._find_ready() if self._solutions and not self._complaint else None
            self._is_ready = self._ready is not None

    def _find_ready(self) -> Reals | None:
        """This needs no matrix. So where only the costs have changed, it gives the first solution soonest."""
        assert self._solutions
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
            places = places_of_original(self._scip, extract.variables)
            values = np.where(places >= 0, nearest.values.take(places, axis=1), np.nan)
            self._latest = extract, replace(nearest, values=values)
        return self._latest[1]

    def _choose(self) -> Past | None:
        assert self._solutions
        m = original_matrix(self._model)
        latest = self._solutions[::-1]
        if not self._is_ready and not _mean_something(m, [self._row(item) for item in latest[:JUDGED]]):
            return None
        distances = _distances(latest, sketch(m, self._hashes))
        count = max(FEWEST_NEAREST, min(MOST_NEAREST, MOST_NUMBERS // (len(m.objective) + len(m.row_value))))
        chosen = np.argsort(distances, kind="stable")[:count]
        values = np.array([self._row(latest[position]) for position in chosen.tolist()])
        points = [_filled(m, row) for row in values]
        violations = np.array([_violation(m, point) for point in points])
        objectives = np.array([m.objective @ point for point in points])
        is_feasible = (violations == 0) & ~np.isnan(values).any(axis=1)
        order = _ranking(distances[chosen], violations, objectives, is_feasible)
        offset = sign_of(self._model) * self._model.getObjoffset(True)
        is_priced = not np.isnan(values[:, m.objective != 0]).any()
        objective = statistics.median(objectives.tolist()) + offset if is_priced else math.inf
        return Past(values[order], is_feasible[order], objective)

    def _row(self, solution: Kept) -> Reals:
        return solution.spread(self._places, len(self._names))


class LentAdvice(Advice):
    """The nearest solutions as another process has chosen them."""

    def __init__(self, scip: capi.Pointer, nearest: Past) -> None:
        self._scip = scip
        self._nearest = nearest
        self._latest = None
        self._ready = None

    def match(self) -> str:
        """That process has done so."""
        return ""

    def nearest(self, solve: int) -> Past | None:
        """The same in every solve."""
        return self._nearest

    def means_something(self, solve: int) -> bool:
        """That process has found that it does."""
        return True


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


def _ranking(distances: Reals, violations: Reals, objectives: Reals, is_feasible: Flags) -> NDArray[np.int64]:
    """Feasible solutions by their objective, and then the others by how near and how nearly feasible they are."""
    nearness = distances + violations / max(violations.mean(), 1e-9)
    return np.lexsort((np.where(is_feasible, objectives, nearness), ~is_feasible))


def _filled(m: Matrix, row: Reals) -> Reals:
    return np.where(np.isnan(row), np.clip(0.0, m.lower, m.upper), row)


def _violation(m: Matrix, point: Reals) -> float:
    """The violated rows and bounds, of which each counts by its share of the values in it, and at most as one."""
    activity = activities(m, point)
    total = 0.0
    for low, value, high in ((m.lhs, activity, m.rhs), (m.lower, point, m.upper)):
        excess = np.maximum(low - value, value - high) / np.maximum(1.0, np.abs(value))
        total += np.minimum(1.0, excess[excess > 1e-6]).sum()
    return float(total)


def _mean_something(m: Matrix, rows: list[Reals]) -> bool:
    """Whether any of these solutions fits clearly better than chance. In generated graphs, names match by chance."""
    rng = np.random.default_rng(0)
    for row in rows:
        point = _filled(m, row)
        if (violation := _violation(m, point)) == 0:
            return True
        for kind in (m.integer, ~m.integer):
            point[kind] = rng.permutation(point[kind])
        chance = _violation(m, point)
        if violation <= max(SURELY * chance, min(PERHAPS * chance, chance - DEVIATIONS * math.sqrt(chance))):
            return True
    return False
