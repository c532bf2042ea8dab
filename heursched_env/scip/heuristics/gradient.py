"""A rough solution of the LP relaxation, for where the simplex method takes too long.

It is the restarted Halpern PDHG of Lu and Yang (2024). A step costs two passes over the matrix and needs no
factorisation, and a few thousand give a point that guides a rounding about as well as the optimum does.
"""

import math
from typing import NamedTuple

import numpy as np

from heursched_env.scip.kernels import entry
from heursched_env.scip.problem.matrix import Matrix, Reals

BATCH = 40  # steps between two looks at the progress
SCALING_ROUNDS = 4
# It has arrived when a step moves this much less than the first did.
TOLERANCE = 1e-5
# It restarts when the steps have shrunk to the first share, or to the second and grow again, or when the run since the
# last restart is the third share of all steps.
ENOUGH, STALLED, LONG = 0.2, 0.5, 0.36


def step_work(m: Matrix) -> float:
    """The work of one step."""
    return 1.5e-9 * len(m.row_value) + 1e-8 * (len(m.objective) + len(m.lhs)) + 1e-6


class _Side(NamedTuple):
    """The primal or the dual half of the method.

    Attributes:
        scale: The square of each variable's or row's scaling factor.
        point: Where the method stands. `anchor` is where it has last restarted.
        image: Where the last step has led, within the bounds.
    """

    scale: Reals
    point: Reals
    anchor: Reals
    image: Reals

    def distance(self, a: Reals, b: Reals) -> float:
        return math.sqrt(((a - b) ** 2 / self.scale).sum())


class Approach:
    """One run of the method, which goes on from call to call.

    Attributes:
        has_arrived: Whether more steps would change little.
    """

    def __init__(self, m: Matrix) -> None:
        self.has_arrived = False
        self._matrix = m
        columns, rows = np.ones(len(m.objective)), np.ones(len(m.lhs))
        for number in range(SCALING_ROUNDS + 1):
            _rescale(m, columns, rows, np.zeros(len(columns)), np.zeros(len(rows)), number == SCALING_ROUNDS)
        start = np.clip(0.0, m.lower, m.upper)
        self._primal = _Side(columns**2, start, start.copy(), start.copy())
        self._dual = _Side(rows**2, *np.zeros((3, len(rows))))
        sides = np.maximum(*(np.abs(np.nan_to_num(side, posinf=0.0, neginf=0.0)) for side in (m.lhs, m.rhs)))
        sizes = float(np.linalg.norm(m.objective * columns)), float(np.linalg.norm(sides * rows))
        self._weight = sizes[0] / sizes[1] if min(sizes) > 0 else 1.0
        self._steps = self._since_restart = 0
        self._first_move = self._move_at_restart = self._last_move = math.inf

    @property
    def x(self) -> Reals:
        """The point so far. An integer variable that is nearly whole is made so."""
        x = self._primal.image
        return np.where(self._matrix.integer & (np.abs(x - np.rint(x)) < 1e-3), np.rint(x), x)

    def advance(self) -> None:
        """Take `BATCH` steps."""
        if not self._since_restart:
            self._move_at_restart = self._last_move = self._step(1)
        move = self._step(BATCH - self._since_restart % BATCH)
        self._first_move = self._move_at_restart if self._first_move == math.inf else self._first_move
        self.has_arrived = not move > TOLERANCE * self._first_move
        has_stalled = self._last_move < move <= STALLED * self._move_at_restart
        self._last_move = move
        if move <= ENOUGH * self._move_at_restart or has_stalled or self._since_restart >= LONG * self._steps:
            self._restart()

    def _step(self, count: int) -> float:
        """Return how far the last of these steps has moved."""
        moves = np.zeros(2)
        weight = np.array([self._weight])
        _steps(self._matrix, self._primal, self._dual, weight, self._since_restart, count, moves)
        self._steps += count
        self._since_restart += count
        return math.sqrt(self._weight * moves[0] + moves[1] / self._weight)

    def _restart(self) -> None:
        """Weigh the two sides anew, so that they move about equally far."""
        primal, dual = (side.distance(side.image, side.anchor) for side in (self._primal, self._dual))
        if min(primal, dual) > 1e-10 and max(primal, dual) < 1e12:
            self._weight = math.sqrt(self._weight * dual / primal)
        for side in (self._primal, self._dual):
            side.point[:] = side.anchor[:] = side.image
        self._since_restart = 0


@entry
def _rescale(m: Matrix, columns: Reals, rows: Reals, of_columns: Reals, of_rows: Reals, by_sums: bool) -> None:
    """Scale by the largest entries, after Ruiz, or by their sums, after Pock and Chambolle. Then 1 is a safe step."""
    for i in range(len(rows)):
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            size = abs(m.row_value[p]) * rows[i] * columns[j]
            of_rows[i] = of_rows[i] + size if by_sums else max(of_rows[i], size)
            of_columns[j] = of_columns[j] + size if by_sums else max(of_columns[j], size)
    for i in range(len(rows)):
        rows[i] /= np.sqrt(of_rows[i]) if of_rows[i] > 0 else 1.0
    for j in range(len(columns)):
        columns[j] /= np.sqrt(of_columns[j]) if of_columns[j] > 0 else 1.0


@entry
def _steps(m: Matrix, x: _Side, y: _Side, weight: Reals, done: int, count: int, moves: Reals) -> None:
    """`moves` gets the squares of how far the last step has moved on each side."""
    for step in range(done, done + count):
        pull = 1 / (step + 2)
        primal_move = 0.0
        dual_move = 0.0
        for j in range(len(x.point)):
            cost = m.objective[j]
            for p in range(m.column_start[j], m.column_start[j + 1]):
                cost -= m.column_value[p] * y.point[m.column_row[p]]
            image = min(m.upper[j], max(m.lower[j], x.point[j] - 0.99 / weight[0] * x.scale[j] * cost))
            primal_move += (image - x.point[j]) * (image - x.point[j]) / x.scale[j]
            x.image[j] = image
            x.point[j] = 2 * image - x.point[j]
        for i in range(len(y.point)):
            length = 0.99 * weight[0] * y.scale[i]
            activity = -y.point[i] / length
            for p in range(m.row_start[i], m.row_start[i + 1]):
                activity += m.row_value[p] * x.point[m.row_variable[p]]
            image = length * (min(m.rhs[i], max(m.lhs[i], activity)) - activity)
            dual_move += (image - y.point[i]) * (image - y.point[i]) / y.scale[i]
            y.image[i] = image
            y.point[i] = (1 - pull) * (2 * image - y.point[i]) + pull * y.anchor[i]
        for j in range(len(x.point)):
            x.point[j] += pull * (x.anchor[j] - x.point[j])
        moves[0] = primal_move
        moves[1] = dual_move
