"""The problem as the user stated it: its variables' names, and its data as a key, a sketch and a probe."""

import hashlib
import zlib
from collections.abc import Sequence

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from heursched_env.data.memory.solution import SKETCH_SHAPE, Origin, all_loose
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.extraction import extract_original, original_variables
from heursched_env.scip.problem.matrix import Matrix, Reals, activities, per_row
from heursched_env.scip.problem.models import label_of, sign_of, user_names

Hashes = NDArray[np.uint64]
# A missing bound or side counts as a number of this size.
FAR = 1e6
# A writer of instance files keeps at least so many digits of a number, as C's %g does.
DIGITS = 6


def variable_names(model: pyscipopt.Model) -> list[str]:
    """The user's names of the original variables, in SCIP's order."""
    name_of = api().varGetName
    names = [name_of(item).decode(errors="replace") for item in original_variables(capi.pointer(model)).tolist()]
    renamed = user_names(model)
    return [renamed.get(name, name) for name in names] if renamed else names


def hashes_of(names: Sequence[str]) -> Hashes:
    """One number per name, which is the same in every process and for every spelling."""
    return _mixed(np.array([zlib.crc32(name.encode(errors="replace")) for name in all_loose(names)], np.uint64))


def original_matrix(model: pyscipopt.Model) -> Matrix:
    """The linear part of the original problem, as a minimisation."""
    matrix = extract_original(capi.pointer(model), model.infinity()).matrix
    return matrix._replace(objective=sign_of(model) * matrix.objective)


def filled(m: Matrix, row: Reals) -> Reals:
    """A solution's values, with the one nearest to zero for each that it does not tell."""
    return np.where(np.isnan(row), np.clip(0.0, m.lower, m.upper), row)


def origin_of(model: pyscipopt.Model, names: Sequence[str] | None = None) -> Origin:
    """What tells this instance from the others of its family. `names` are its `variable_names`, if they are at hand."""
    m = original_matrix(model)
    names = variable_names(model) if names is None else names
    hashes = hashes_of(names)
    key = _key(m, names, sign_of(model) * model.getObjoffset(True)) if m.complete else ""
    return Origin(label_of(model), key, sketch(m, hashes).astype(np.float32), *_probe(m, hashes))


def _key(m: Matrix, names: Sequence[str], offset: float) -> str:
    """A hash of every name and number in its place. The order of rows and of columns does not matter."""
    exact = np.array([zlib.crc32(name.encode(errors="replace")) for name in names], np.uint64)
    columns = _with(exact, m.objective, m.lower, m.upper, m.integer.astype(float))
    rows = _with(per_row(m, _with(columns[m.row_variable], m.row_value)), m.lhs, m.rhs)
    totals = np.array([columns.sum(), rows.sum()], np.uint64)
    return hashlib.sha256(_with(totals, np.array([offset])).tobytes()).hexdigest()[:16]


def _with(hashes: Hashes, *arrays: Reals) -> Hashes:
    """Mix numbers into hashes, but for their last 12 bits, which a file does not keep. Adding 0 turns -0 into 0."""
    for values in arrays:
        hashes = _mixed(_mixed(hashes) + (((values + 0.0).view(np.uint64) + np.uint64(1 << 11)) >> np.uint64(12)))
    return hashes


def _probe(m: Matrix, hashes: Hashes) -> tuple[Reals, float]:
    """A count sketch of the costs and of each inequality's slack at a random point, and its blur.

    A slack is the same whether its row is negated, is half of a range or an equation, or is written as a bound. It ties
    a side to its coefficients, which `sketch` does not. Variables that stand nowhere are left out, as writers do.
    """
    lower, upper = tightest_bounds(m)
    is_used = (np.diff(m.column_start) > 0) | (m.objective != 0) | (not m.complete)
    is_long = np.diff(m.row_start) > 1
    point = _mixed(hashes) / 2.0**63 - 1
    supports = _mixed(np.concatenate([per_row(m, hashes[m.row_variable])[is_long], hashes[is_used]]))
    values = np.concatenate([activities(m, point)[is_long], point[is_used]])
    errors = np.concatenate([per_row(m, _rounding(m.row_value))[is_long], np.zeros(is_used.sum())])

    data = _folded(hashes, m.objective)
    blurs = [_damped(_rounding(m.objective), m.objective)]
    for sign, of_rows, of_columns in ((-1, m.lhs, lower), (1, m.rhs, upper)):
        sides = np.concatenate([of_rows[is_long], of_columns[is_used]])
        exists = np.isfinite(sides)
        slacks = sign * (sides - values)[exists]
        # By its sign too, or the two halves of an equation would cancel.
        data = data + _folded(_mixed(supports[exists] + (slacks > 0)), slacks)
        blurs.append(_damped(errors[exists] + _rounding(sides[exists]), slacks))
    variables = _folded(hashes[is_used], np.ones(is_used.sum())).round(6)
    return np.array([variables, data]), 3 * float(np.linalg.norm(blurs)) + 1e-11 * float(np.linalg.norm(data))


def tightest_bounds(m: Matrix) -> tuple[Reals, Reals]:
    """The bounds, with the rows that have one variable."""
    lower, upper = m.lower.copy(), m.upper.copy()
    rows = np.flatnonzero(np.diff(m.row_start) == 1)
    rows = rows[m.row_value[m.row_start[rows]] != 0]
    entries = m.row_start[rows]
    ends = np.array([m.lhs[rows], m.rhs[rows]]) / m.row_value[entries]
    np.maximum.at(lower, m.row_variable[entries], ends.min(axis=0))
    np.minimum.at(upper, m.row_variable[entries], ends.max(axis=0))
    return np.where(m.integer, np.ceil(lower - 1e-6), lower), np.where(m.integer, np.floor(upper + 1e-6), upper)


def _rounding(values: Reals) -> Reals:
    """How much each number can change in a file. One of few digits does not, so exact data are compared exactly."""
    sizes = np.maximum(np.abs(values), 1e-100)
    unit = 10 ** (np.floor(np.log10(sizes)) + 1 - DIGITS)
    return np.asarray(np.abs(sizes - np.rint(sizes / unit) * unit) + 1e-14 * sizes)


def _damped(errors: Reals, values: Reals) -> float:
    """How far errors in the values move what `_folded` makes of them."""
    return float(np.linalg.norm(errors / np.hypot(1, np.maximum(np.abs(values) - errors, 0))))


def sketch(m: Matrix, hashes: Hashes) -> Reals:
    """A count sketch (Charikar, Chen and Farach-Colton, 2002) each of the costs, bounds, sides and coefficients.

    What two instances have in common cancels in the difference of their sketches. A row is known by its variables, so
    its name and its place do not matter. Stored memories hold sketches, so this must never change.
    """
    rows = _mixed(per_row(m, hashes[m.row_variable]))
    return np.array(
        [
            _folded(hashes, m.objective),
            _folded(hashes, m.lower) + _folded(_mixed(hashes), m.upper),
            _folded(rows, m.lhs) + _folded(_mixed(rows), m.rhs),
            _folded(rows, activities(m, _signs(hashes))),
        ]
    )


def sketch_blur(m: Matrix, hashes: Hashes) -> Reals:
    """Per part of the sketch, how far it can lie from that of the same data with more digits or fewer."""
    share = 10.0 ** (1 - DIGITS)
    sums = _damped(share * per_row(m, np.abs(m.row_value)), activities(m, _signs(hashes)))
    counts = np.array([len(m.objective), 2 * len(m.objective), 2 * len(m.lhs), len(m.lhs)])
    return np.asarray(share * np.sqrt(counts) + [0, 0, 0, sums])


def _signs(hashes: Hashes) -> Reals:
    return np.where(hashes & np.uint64(1), 1.0, -1.0)


def _folded(hashes: Hashes, values: Reals) -> Reals:
    """Large values are damped, so that a change counts by its share and a big M does not drown the rest."""
    width = SKETCH_SHAPE[1]
    damped = np.arcsinh(np.nan_to_num(values, posinf=FAR, neginf=-FAR))
    buckets = (hashes >> np.uint64(8)) % np.uint64(width)
    return np.asarray(np.bincount(buckets.astype(np.int64), np.where(hashes & np.uint64(2), damped, -damped), width))


def _mixed(numbers: Hashes) -> Hashes:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014)."""
    numbers = numbers + np.uint64(0x9E3779B97F4A7C15)
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return numbers ^ (numbers >> np.uint64(31))
