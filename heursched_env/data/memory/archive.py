"""The file of a memory: a NumPy archive of plain arrays and a JSON header."""

import functools
import json
import math
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.formats.npz import reading_npz, write_npz
from heursched_env.data.memory.solution import PROBE_SHAPE, SKETCH_SHAPE, Origin
from heursched_env.errors import InputError
from heursched_env.files import MEGABYTE, StrPath, check_format

FORMAT = 1
MAX_BYTES = 4096 * MEGABYTE
# Compressing more values than this would take longer than most solves.
MOST_COMPRESSED = 1_000_000

Columns = NDArray[np.int32]
Shift = Callable[[str], str | None]


@dataclass(frozen=True, eq=False)
class Kept:
    """A solution as a memory keeps it. A column is a position among the memory's names.

    Attributes:
        columns: Those whose value is not zero, and zeros whose names are similar to theirs, in ascending order.
        given: The columns that a partial solution knows; `None` for a whole one. Equal ones are one array.
        shifts: What `Memory.renamed` has done to a whole one. It knows only the variables that these lead to.
    """

    columns: Columns
    values: NDArray[np.float64]
    given: Columns | None
    objective: float | None
    origin: Origin
    shifts: tuple[Shift, ...] = ()

    @property
    def named(self) -> Columns:
        """The columns that it has a name for."""
        return self.columns if self.given is None else self.given

    def spread(self, places: NDArray[np.int64], width: int) -> NDArray[np.float64]:
        """Its values over a model's variables, with NaN where it does not tell. `places` is the memory's."""
        row = np.full(width + 1, 0.0 if self.given is None else np.nan)  # the last takes what does not match
        if self.given is not None:
            row[places[self.given]] = 0.0
        row[places[self.columns]] = self.values
        return row[:-1]

    def has_values_of(self, other: "Kept") -> bool:
        """Whether both are the same point."""
        return (
            math.isclose(self._checksum, other._checksum, rel_tol=1e-8)
            and np.array_equal(self.columns, other.columns)
            and np.allclose(self.values, other.values, 1e-9, 1e-9)
        )

    @functools.cached_property
    def _checksum(self) -> float:
        """It tells most points apart at once, so that adding one costs no pass over all the others."""
        return float(np.abs(self.values) @ (1.0 + self.columns))


def is_archive(path: StrPath) -> bool:
    """Whether a file is a NumPy archive, or is named as one. A solution file may be zipped too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        return str(path).lower().endswith(".npz")


def write_archive(path: StrPath, names: Sequence[str], solutions: Sequence[Kept]) -> None:
    """Write atomically."""
    arrays: dict[str, Any] = {"names": np.frombuffer(json.dumps(list(names)).encode(), np.uint8)}
    givens: dict[int, int] = {}
    about = []
    for number, item in enumerate(solutions):
        given = None if item.given is None else givens.setdefault(id(item.given), number)
        origin = item.origin
        about.append(
            {"label": origin.label, "key": origin.key, "blur": origin.blur, "objective": item.objective, "given": given}
        )
        own = {"columns": item.columns, "values": item.values, "sketch": origin.sketch, "probe": origin.probe}
        own |= {"given": item.given if given == number else None}
        arrays |= {f"{kind}/{number}": array for kind, array in own.items() if array is not None}
    is_small = sum(len(item.values) for item in solutions) <= MOST_COMPRESSED
    write_npz(path, "header", {"format": FORMAT, "kind": "memory", "solutions": about}, arrays, compress=is_small)


def read_archive(path: StrPath) -> tuple[list[str], list[Kept]]:
    """The names and the solutions, oldest first.

    Raises:
        InputError: If the file is missing, damaged, of another kind or from a later release.
    """
    with reading_npz(path, "header", "not a memory, or a damaged one", MAX_BYTES) as (header, arrays):
        check_format(header, path, "memory", FORMAT)
        if header.get("kind") != "memory":
            raise InputError(f"{path}: is a file of heursched, but not a memory")
        names = json.loads(arrays["names"].tobytes())
        if not isinstance(names, list) or set(map(type, names)) - {str} or len(set(names)) < len(names):
            raise ValueError("its names are not distinct texts")
        return names, [_kept(number, about, arrays, len(names)) for number, about in enumerate(header["solutions"])]


def _kept(number: int, about: dict[str, Any], arrays: dict[str, Any], width: int) -> Kept:
    columns = arrays[f"columns/{number}"]
    values = arrays[f"values/{number}"]
    sketch = arrays.get(f"sketch/{number}")
    probe = arrays.get(f"probe/{number}")
    given = None if about["given"] is None else arrays[f"given/{about['given']}"]
    objective = None if about["objective"] is None else float(about["objective"])
    is_sound = (
        all(_are_columns(array, width) for array in (columns, given) if array is not None)
        and _are_numbers(values, np.float64, columns.shape)
        and (sketch is None or _are_numbers(sketch, np.float32, SKETCH_SHAPE))
        and (probe is None or _are_numbers(probe, np.float64, PROBE_SHAPE))
    )
    if not is_sound:
        raise ValueError(f"the arrays of solution {number + 1} do not fit")
    origin = Origin(str(about["label"]), str(about["key"]), sketch, probe, float(about.get("blur", 0.0)))
    return Kept(columns, values, given, objective, origin)


def _are_columns(array: NDArray[Any], width: int) -> bool:
    return array.dtype == np.int32 and array.ndim == 1 and array.min(initial=0) >= 0 and array.max(initial=-1) < width


def _are_numbers(array: NDArray[Any], kind: type, shape: tuple[int, ...]) -> bool:
    return array.dtype == kind and array.shape == shape and bool(np.isfinite(array).all())
