"""The heuristics that hand the problem, or a neighbourhood of it, to another solver."""

import functools
import math
from typing import Any

import numpy as np

from heursched_env import engines
from heursched_env.engines.calling import Call, Terms
from heursched_env.scip.heuristics.base import LARGEST_SIZE, Attempt
from heursched_env.scip.heuristics.groundwork import groundwork_of
from heursched_env.scip.heuristics.neighbourhoods import Cluster, Graph, Neighbourhood, Random, Relaxation, Support
from heursched_env.scip.heuristics.submip import Remainder, remainder
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals, per_row
from heursched_env.scip.problem.reduction import restricted
from heursched_env.scip.work import Prices

PROCESS_BYTES = 150 * 2**20


class Engine(Neighbourhood):
    """With no incumbent, or at the largest size, the engine gets the whole problem. Else it gets a neighbourhood."""

    _is_done = False

    def can_run(self) -> bool:
        """It must be installed and allowed, and it knows only linear constraints."""
        solver = self.solver
        is_there = solver.has_engines and engines.is_installed(self.name) and not self._is_done
        return is_there and solver.memory_left() > PROCESS_BYTES and solver.matrix.complete

    @functools.cached_property
    def _kinds(self) -> list[Neighbourhood]:
        return [kind(self.solver, self.name) for kind in (Graph, Random, Support, Cluster, Relaxation, Relaxation)]

    def free(self, centre: Reals, size: float) -> Flags:
        """That of one of the other neighbourhoods."""
        kinds = self._kinds if self.solver.has_relaxed_solution() else self._kinds[:-2]
        kind = kinds[self.rng.integers(len(kinds))]
        kind.rng = self.rng
        return kind.free(centre, size)

    def run(self, attempt: Attempt) -> None:
        """Make one call."""
        if self.solver.cutoff < math.inf and (attempt.size or 0) < LARGEST_SIZE:
            return super().run(attempt)
        count = len(self.solver.matrix.objective)
        if (rest := remainder(self.solver, attempt, np.zeros(count, bool), np.zeros(count))) is not None:
            self.search(attempt, rest)
        self._is_done = bool(attempt.exhausted)
        if (attempt.size or 0) < LARGEST_SIZE:
            attempt.exhausted = None  # the whole problem says nothing about the size
        return None

    def search(self, attempt: Attempt, rest: Remainder) -> None:
        """Wait for the engine, and let each of its solutions in as it comes."""
        solver = self.solver
        arrays = _arrays(solver.matrix, rest)
        prices = Prices.of(len(arrays["costs"]) + len(arrays["left"]), len(arrays["values"]))
        limits = (attempt.limit or math.inf, attempt.max_work or math.inf)
        terms = Terms(*limits, rest.target, int(self.rng.integers(2**30)), prices.iteration, prices.lp, prices.sweep)
        taken = solver.taken_at_pauses

        def incumbent() -> Reals | None:
            values = solver.incumbent()
            return None if values is None else np.clip(values, rest.lower, rest.upper)[rest.kept]

        def found(values: Reals, iteration: int) -> None:
            attempt.seconds_elsewhere = call.seconds
            point = rest.point.copy()
            point[rest.kept] = values
            if np.isfinite(point).all():
                self.hand_in(attempt, point, iteration)

        def must_stop() -> bool:
            nonlocal taken
            is_stopped = solver.stopped()
            if taken != solver.taken_at_pauses and (values := incumbent()) is not None:
                taken = solver.taken_at_pauses
                call.tell(values)
            return is_stopped

        with Call(self.name, arrays, terms, incumbent(), solver.can_fork()) as call:
            outcome = call.follow(found, must_stop)
        attempt.iterations = int(outcome.iterations)
        attempt.lp_iterations = int(outcome.lp_iterations)
        attempt.work += outcome.work
        attempt.exhausted = bool(outcome.exhausted) and outcome.work <= terms.work
        attempt.seconds_elsewhere = outcome.seconds

    def hand_in(self, attempt: Attempt, point: Reals, iteration: int) -> None:
        """Offer one of the engine's solutions."""
        attempt.offer(point, iteration)


class CpSat(Engine):
    """CP-SAT knows only whole numbers."""

    _suits: tuple[Matrix, bool] | None = None

    def can_run(self) -> bool:
        """Continuous variables may stand only in rows of whole numbers, where they are likely to be whole too."""
        if not super().can_run():
            return False
        m = self.solver.matrix
        if self._suits is None or self._suits[0] is not m:
            lengths = np.diff(m.row_start)
            is_mixed = per_row(m, np.abs(m.row_value) * ~m.integer[m.row_variable]) > 0
            numbers = np.concatenate([m.row_value[np.repeat(is_mixed, lengths)], m.lhs[is_mixed], m.rhs[is_mixed]])
            self._suits = m, bool((numbers == np.rint(numbers)).all())
        return self._suits[1]

    def hand_in(self, attempt: Attempt, point: Reals, iteration: int) -> None:
        """Also leave the point to `complete`, since an LP may find better values for the continuous variables."""
        if attempt.offer(point, iteration):
            groundwork_of(self.solver).rough = point


def _arrays(m: Matrix, rest: Remainder) -> dict[str, Any]:
    """The remainder as a problem of its own, in the form that `Call` takes."""
    part = restricted(m, rest.lower, rest.upper, rest.kept, rest.rows)
    is_filled = np.diff(part.row_start) > 0
    return {
        "costs": part.objective,
        "lower": part.lower,
        "upper": part.upper,
        "is_integer": part.integer,
        "left": part.lhs[is_filled],
        "right": part.rhs[is_filled],
        "values": part.row_value,
        "columns": part.row_variable,
        "starts": np.unique(part.row_start),
    }
