"""Slope scaling, after Kim and Pardalos (1999): a guide for rounding where big Ms make the LP say little.

A *switch* is a binary variable that has to be 1 so that something may flow, as y in x ≤ M y. The LP opens it by x / M,
and so sees hardly any of its cost. Shrinking M to the last flow charges that flow in full, and after a few such LPs the
flows gather on few switches.
"""

import numpy as np

from heursched_env.scip.problem.lp import Program
from heursched_env.scip.problem.matrix import Flags, Matrix, Reals, per_row

# An LP solution is weak if this share of its nonzero integer variables are switches that are less than half open.
WEAK_SHARE = 0.25
SMALLEST_SCALE = 1e-5
SHAKE = 0.5  # the spread of the random factor on each M, once the flows have settled
COEFFICIENT_WORK = 1e-5


def _links(m: Matrix) -> Flags:
    """Per entry of `row_value`, whether it is the M of a switch."""
    is_binary = m.integer & (m.lower == 0) & (m.upper == 1)
    if is_binary.all() or not is_binary.any():
        return np.zeros(0, bool)
    lengths = np.diff(m.row_start)
    has_lhs, has_rhs = np.isfinite(m.lhs), np.isfinite(m.rhs)
    makes_room = (m.row_value < 0) == np.repeat(has_rhs, lengths)
    is_link = (has_lhs != has_rhs) & (np.where(has_rhs, m.rhs, m.lhs) == 0) & (per_row(m, makes_room.astype(int)) == 1)
    is_link &= per_row(m, (~is_binary[m.row_variable]).astype(int)) > 0
    found: Flags = makes_room & np.repeat(is_link, lengths) & (is_binary & (m.objective >= 0))[m.row_variable]
    return found


class Slopes:
    """One run of the method, which goes on from call to call.

    Attributes:
        program: The LP with the Ms as they are now, once it is loaded.
        guide: Its last solution, with each switch at 1 that has a flow.
    """

    def __init__(self, m: Matrix) -> None:
        self.program: Program | None = None
        self.guide: Reals | None = None
        self._integer = m.integer
        entries = np.flatnonzero(_links(m))
        self._rows = np.searchsorted(m.row_start, entries, "right") - 1
        self._values = m.row_value[entries]
        self._switches, self._switch_of = np.unique(m.row_variable[entries], return_inverse=True)
        self._big_m = np.zeros(len(self._switches))
        np.maximum.at(self._big_m, self._switch_of, np.abs(self._values))
        # Per switch, the share of its M that it has now, and the share that its last flow has taken.
        self._scales = np.ones(len(self._switches))
        self._used = np.zeros(len(self._switches))
        self._has_failed = False

    def can_improve(self, x: Reals) -> bool:
        """Whether this solution of the LP relaxation is weak."""
        opened = x[self._switches]
        ajar = ((opened > 1e-9) & (opened < 0.5)).sum()
        return not self._has_failed and bool(ajar > WEAK_SHARE * (np.abs(x[self._integer]) > 1e-9).sum())

    def begin(self, program: Program, x: Reals) -> None:
        """Start from the LP relaxation and a solution of it."""
        self.program = program
        self._used = x[self._switches]

    def rescale(self, rng: np.random.Generator) -> float:
        """Shrink each M to its last flow, and return the work of that.

        A switch with no flow gets no more than the usual one. Else each LP would leap to those that are still unused.
        """
        assert self.program is not None
        is_open = self._used > 1e-7 * self._scales
        usual = np.median((self._used * self._big_m)[is_open]) if is_open.any() else np.inf
        scales = np.where(is_open, self._used, np.minimum(self._scales, usual / self._big_m))
        if np.allclose(scales, self._scales, rtol=1e-3):
            scales *= rng.lognormal(0, SHAKE, len(scales))
        earlier, self._scales = self._scales, np.clip(scales, SMALLEST_SCALE, 1)
        changed = ~np.isclose(self._scales, earlier, rtol=1e-9, atol=0)[self._switch_of]
        own = self._switch_of[changed]
        values = self._values[changed] * self._scales[own]
        self.program.set_coefficients(self._rows[changed], self._switches[own], values)
        self.program.set_bounds(self._switches, np.zeros(len(scales)), 1 / self._scales)
        return COEFFICIENT_WORK * len(self._rows)

    def take(self, x: Reals | None) -> None:
        """Take the solution of `program`. If it has none, the method ends."""
        if x is None:
            self.end()
            return
        self._used = self._scales * x[self._switches]
        x[self._switches] = x[self._switches] > 1e-7
        self.guide = x

    def end(self) -> None:
        """Give up, and free the LP."""
        program, self.program, self._has_failed = self.program, None, True
        if program is not None:
            program.close()
