"""Collecting variables row by row, for neighbourhoods that follow the problem's structure."""

from typing import NamedTuple

import numpy as np

from heursched_env.scip.kernels import entry
from heursched_env.scip.kernels.sampling import Dice, draw, new_dice
from heursched_env.scip.problem.matrix import Flags, Indices, Matrix

_FINE = 2**24  # a probability is drawn in this many steps


class _Walk(NamedTuple):
    dice: Dice
    order: Indices
    frontier: Indices
    queued: Flags
    taken: Flags


def walk(
    m: Matrix, among: Flags, wanted: int, connected: bool, rng: np.random.Generator, first: Flags | None = None
) -> Flags:
    """Take the marked variables of one row after another, until `wanted` integer ones are taken.

    If the walk is `connected`, it goes on with a row of a variable that it has taken, for as long as there is one.
    Otherwise it takes a random row, one of those marked `first` if any is left.
    """
    rows = len(m.lhs)
    dice = new_dice(int(rng.integers(2**63)))
    order = rng.permutation(rows)
    if first is not None:
        order = order[np.argsort(~first[order], kind="stable")]
    state = _Walk(dice, order, np.zeros(rows, np.int64), np.zeros(rows, bool), np.zeros_like(among))
    _walk(m, among, wanted, connected, state)
    return state.taken


@entry
def _walk(m: Matrix, among: Flags, wanted: int, connected: bool, w: _Walk) -> None:
    waiting = 0
    position = 0
    while wanted > 0 and (waiting > 0 or position < len(w.order)):
        if waiting > 0:
            drawn = draw(w.dice, waiting)
            i = w.frontier[drawn]
            waiting -= 1
            w.frontier[drawn] = w.frontier[waiting]
        else:
            i = w.order[position]
            position += 1
            w.queued[i] = True
        length = 0
        for p in range(m.row_start[i], m.row_start[i + 1]):
            length += among[m.row_variable[p]]
        # A row that is longer than all that is wanted is thinned out, or it alone would be the neighbourhood.
        share = (0.5 * wanted + 4) / max(1, length)
        for p in range(m.row_start[i], m.row_start[i + 1]):
            j = m.row_variable[p]
            if w.taken[j] or not among[j] or wanted <= 0 or draw(w.dice, _FINE) > share * _FINE:
                continue
            w.taken[j] = True
            wanted -= m.integer[j]
            for q in range(m.column_start[j], m.column_start[j + 1] if connected else 0):
                if not w.queued[m.column_row[q]]:
                    w.queued[m.column_row[q]] = True
                    w.frontier[waiting] = m.column_row[q]
                    waiting += 1
