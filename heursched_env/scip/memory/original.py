"""The problem as the user stated it: its variables' names, and its data as a sketch."""

import hashlib
import zlib
from collections.abc import Sequence

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from heursched_env.data.memory.names import loose
from heursched_env.data.memory.solution import SKETCH_SHAPE, Origin
from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.capi import api
from heursched_env.scip.problem.extraction import extract_original, original_variables
from heursched_env.scip.problem.matrix import Matrix, Reals, activities, per_row
from heursched_env.scip.problem.models import label_of, sign_of, user_names

Hashes = NDArray[np.uint64]
# A missing bound or side counts as a number of this size.
FAR = 1e6


def variable_names(model: pyscipopt.Model) -> list[str]:
    """The user's names of the original variables, in SCIP's order."""
    name_of = api().varGetName
    names = [name_of(item).decode(errors="replace") for item in original_variables(capi.pointer(model)).tolist()]
    renamed = user_names(model)
    return [renamed.get(name, name) for name in names] if renamed else names


def hashes_of(names: Sequence[str]) -> Hashes:
    """One number per name, which is the same in every process and for every spelling."""
    return _mixed(np.array([zlib.crc32(loose(name).encode(errors="replace")) for name in names], np.uint64))


def original_matrix(model: pyscipopt.Model) -> Matrix:
    """The linear part of the original problem, as a minimisation."""
    matrix = extract_original(capi.pointer(model), model.infinity()).matrix
    return matrix._replace(objective=sign_of(model) * matrix.objective)


def origin_of(model: pyscipopt.Model, names: Sequence[str] | None = None) -> Origin:
    """What tells this instance from the others of its family. `names` are its `variable_names`, if they are at hand."""
    matrix = original_matrix(model)
    data = sketch(matrix, hashes_of(variable_names(model) if names is None else names))
    rest = f"{model.getObjoffset(True)} {int(matrix.integer.sum())}".encode()
    key = hashlib.sha256(data.tobytes() + rest).hexdigest()[:16] if matrix.complete else ""
    return Origin(label_of(model), key, data.astype(np.float32))


def sketch(m: Matrix, hashes: Hashes) -> Reals:
    """A count sketch (Charikar, Chen and Farach-Colton, 2002) each of the costs, bounds, sides and coefficients.

    What two instances have in common cancels in the difference of their sketches. A row is known by its variables, so
    its name and its place do not matter.
    """
    rows = _mixed(per_row(m, hashes[m.row_variable]))
    signs = np.where(hashes & np.uint64(1), 1.0, -1.0)
    return np.array(
        [
            _folded(hashes, m.objective),
            _folded(hashes, m.lower) + _folded(_mixed(hashes), m.upper),
            _folded(rows, m.lhs) + _folded(_mixed(rows), m.rhs),
            _folded(rows, activities(m, signs)),
        ]
    )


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
