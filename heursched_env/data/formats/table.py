"""The τ table as a file: what its cells mean, reading it as spreadsheets and scripts save it, and writing it."""

import csv
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.tau import SPLITS, Floats, TauTable, check_size
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, atomic
from heursched_env.schedule import MAX_LIMIT

_INFINITE = {"inf", "+inf", "infinity", "+infinity", "∞", "+∞"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")

FORMAT = 1
REQUIRED = ("heuristic", "node", "tau")
COLUMNS = (*REQUIRED, "cost", "setup", "instance", "split", "format")

Row = tuple[int, Sequence[str]]  # its number in the file, and its cells in the order of COLUMNS

DELIMITERS = ",;\t|"
HEADER_WITHIN = 50

_CHUNK = 10_000


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula. `from_text` undoes it."""
    return f"'{name}" if _FORMULA.match(name) else name


def from_text(cell: str) -> str:
    """Remove the mark that `as_text` adds."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


class NumberColumn:
    """Each distinct cell is parsed once, and only after the whole table has shown which decimal mark it uses."""

    def __init__(self, source: object, name: str) -> None:
        self._source = source
        self._name = name
        self._cells: dict[str, int] = {}
        self._first_rows = array("q")
        self._rows = array("i")

    def append(self, cell: str, row: int) -> None:
        """Add the next cell. `row` is its row's number in the file, for errors."""
        if cell not in self._cells:
            self._cells[cell] = len(self._cells)
            self._first_rows.append(row)
        self._rows.append(self._cells[cell])

    def decimal_marks(self) -> set[str]:
        """The marks in cells that cannot be whole numbers with a thousands separator."""
        return {mark for cell in self._cells if not _GROUPED.fullmatch(cell) for mark in ".," if mark in cell}

    def values(self, marks: set[str]) -> NDArray[np.float64]:
        """One number per row, NaN for an empty cell."""
        distinct = [self._parse(cell, row, marks) for cell, row in zip(self._cells, self._first_rows, strict=True)]
        return np.array(distinct, float)[np.asarray(self._rows)]

    def _parse(self, cell: str, row: int, marks: set[str]) -> float:
        where = f"{self._source}, row {row}: {self._name} {cell[:40]!r}"
        text = cell.lower().replace("−", "-")
        if not text or text in _INFINITE:
            return math.inf if text else math.nan
        if not _NUMBER.fullmatch(text):
            hint = "; write inf or nothing for no success" if self._name == "tau" else ""
            raise InputError(f"{where} is not a number{hint}")
        if _GROUPED.fullmatch(text) and marks != {text[-4]}:
            raise InputError(f"{where} is ambiguous: {text[-4]!r} may be a decimal mark or a thousands separator")
        value = float(text.replace(",", "."))
        if value < 0:
            raise InputError(f"{where} is negative")
        return value


def column_name(cell: str) -> str:
    """The column that a header cell stands for."""
    name = cell.strip().lower()
    return "tau" if name == "τ" else name


def positions(header: Sequence[str], where: str) -> list[int | None]:
    """Where each of COLUMNS stands in the header."""
    names = list(map(column_name, header))
    for column in COLUMNS:
        if names.count(column) > 1:
            raise InputError(f"{where}: the column {column!r} appears twice")
        if column in REQUIRED and column not in names:
            raise InputError(f"{where}: no column {column!r}; a τ table needs {', '.join(REQUIRED)}")
    return [names.index(column) if column in names else None for column in COLUMNS]


def from_rows(rows: Iterable[Row], source: str, usual_mark: str = ".") -> TauTable:
    """Check the rows and build their table. `usual_mark` is the decimal mark where no cell shows which is used."""
    heuristics: dict[str, int] = {}
    nodes: dict[tuple[str, str], int] = {}
    splits: dict[str, str] = {}
    numbers = array("i")
    heuristic_of = array("i")
    node_of = array("i")
    taus = NumberColumn(source, "tau")
    costs = NumberColumn(source, "cost")
    setups = NumberColumn(source, "setup")
    for row, (heuristic, node, tau, cost, setup, instance, split, version) in rows:
        if not heuristic or not node:
            raise InputError(f"{source}, row {row}: the {'node' if heuristic else 'heuristic'} is missing")
        if version.isdecimal() and int(version[:9]) > FORMAT:
            raise InputError(f"{source}: τ table format {version} is newer than this release reads; upgrade heursched")
        if split and splits.setdefault(instance, split.lower()) != split.lower():
            raise InputError(f"{source}, row {row}: instance {instance!r} is in two splits; splits go by instance")
        if split and split.lower() not in SPLITS:
            raise InputError(f"{source}, row {row}: {unknown('split', split, SPLITS)}")
        if heuristic not in heuristics:
            check_size(f"{source}, row {row}", len(heuristics) + 1, len(nodes))
            _check_new_name(heuristic, heuristics, f"{source}, row {row}")
        numbers.append(row)
        heuristic_of.append(heuristics.setdefault(heuristic, len(heuristics)))
        node_of.append(nodes.setdefault((instance, node), len(nodes)))
        taus.append(tau, row)
        costs.append(cost, row)
        setups.append(setup, row)
    if not nodes:
        raise InputError(f"{source}: the table has a header but no rows")
    check_size(source, len(heuristics), len(nodes))

    marks = taus.decimal_marks() | costs.decimal_marks() | setups.decimal_marks() or {usual_mark}
    at = np.asarray(numbers)
    h = np.asarray(heuristic_of)
    names = list(heuristics)
    given = taus.values(marks)
    given[np.isnan(given)] = np.inf
    for k in np.flatnonzero(np.isfinite(given) & (given > MAX_LIMIT))[:1]:
        raise InputError(f"{source}, row {at[k]}: tau {given[k]:g} is over {MAX_LIMIT}; write inf for no success")
    cell = h.astype(np.int64) * len(nodes) + np.asarray(node_of)
    table = _agreed(cell, given, at, len(names) * len(nodes), np.inf, source, "tau of this heuristic and node")

    cost_cells = costs.values(marks)
    setup_cells = setups.values(marks)
    for k in np.flatnonzero((cost_cells == 0) | np.isinf(cost_cells) | np.isinf(setup_cells))[:1]:
        raise InputError(f"{source}, row {at[k]}: cost must be positive and finite, and setup finite")
    per_iteration = _agreed(h, cost_cells, at, len(names), np.nan, source, "cost of this heuristic")
    missing = np.isnan(per_iteration)
    if missing.any() and not missing.all():
        k = np.flatnonzero(missing[h])[0]
        raise InputError(f"{source}, row {at[k]}: {names[h[k]]!r} has no cost, while other heuristics have one")
    data = TauTable.from_arrays(
        table.reshape(len(names), -1),
        names,
        np.where(missing, 1.0, per_iteration),
        setups=_agreed(h, setup_cells, at, len(names), 0.0, source, "setup of this heuristic"),
        instances=[instance for instance, _ in nodes],
        name=source,
    )
    if splits and (lacking := [item for item in data.instances if item not in splits]):
        raise InputError(f"{source}: instance {lacking[0]!r} has no split, while others have one")
    return replace(data, splits={item: splits[item] for item in data.instances if splits})


def _check_new_name(name: str, earlier: Iterable[str], where: str) -> None:
    def plain(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().rstrip(".:")

    if plain(name) in ("total", "grand total", "sum"):
        raise InputError(f"{where}: {name!r} looks like a row of totals; remove it, or rename the heuristic")
    if twin := next((other for other in earlier if plain(other) == plain(name)), None):
        raise InputError(f"{where}: {name!r} and {twin!r} may be one heuristic; spell them alike, or further apart")


def _agreed(
    keys: NDArray[np.integer],
    values: Floats,
    rows: NDArray[np.integer],
    size: int,
    default: float,
    source: str,
    what: str,
) -> Floats:
    """One value per key, which all rows that state one must agree on."""
    stated = ~np.isnan(values)
    if not stated.all():
        keys = keys[stated]
        values = values[stated]
        rows = rows[stated]
    result = np.full(size, default)
    result[keys] = values
    for k in np.flatnonzero(result[keys] != values)[:1]:
        same = np.flatnonzero(keys == keys[k])
        first = same[0]
        other = same[values[same] != values[first]][0]
        raise InputError(
            f"{source}, row {rows[other]}: the {what} is {values[other]:.12g}, "
            f"which conflicts with {values[first]:.12g} in row {rows[first]}"
        )
    return result


def _lines(text: str) -> Iterator[str]:
    return (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _header(text: str, source: str) -> tuple[int, str, list[str]]:
    """The first line that, under some delimiter, names most of the required columns. Titles may precede it."""
    best = None
    most = 0
    for number, line in enumerate(itertools.islice(_lines(text), HEADER_WITHIN), 1):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            found = len(set(map(column_name, cells)) & set(REQUIRED))
            if found > most:
                most = found
                best = (number, delimiter, cells)
    if best is None:
        cause = f"no header with {', '.join(REQUIRED)} in its first {HEADER_WITHIN} rows" if text.strip() else "empty"
        raise InputError(f"{source}: not a τ table: {cause}")
    return best


def _rows(text: str, source: str, start: int, delimiter: str, header: list[str]) -> Iterator[Row]:
    where = positions(header, f"{source}, row {start}")
    width = len(header)
    reader = csv.reader(itertools.islice(_lines(text), start, None), delimiter=delimiter, skipinitialspace=True)
    row = start
    short = False
    try:
        for raw in reader:
            row += 1
            cells = [cell.strip() for cell in raw]
            if not any(cells) or raw == header:
                continue
            if any(cells[width:]):
                raise InputError(f"{source}, row {row}: {len(cells)} cells, but the header has {width}")
            short = len(cells) < width
            if short:
                if any("\n" in cell for cell in raw):
                    raise InputError(f"{source}, row {row}: a quotation mark is not closed")
                cells += [""] * (width - len(cells))
            yield row, ["" if k is None else from_text(cells[k]) for k in where]
    except csv.Error as error:
        raise InputError(f"{source}, row {row + 1}: {error}") from None
    if short and not text.endswith("\n"):
        raise InputError(f"{source}, row {row}: the last row lacks cells; the file may be cut short")


def read_csv(text: str, source: str) -> TauTable:
    """Read a τ table from its text. `source` names it in errors."""
    start, delimiter, header = _header(text, source)
    return from_rows(_rows(text, source, start, delimiter, header), source, "," if delimiter == ";" else ".")


def _chunks(data: TauTable) -> Iterator[list[tuple[object, ...]]]:
    prices = list(zip(data.heuristics, data.costs.tolist(), data.setups.tolist(), strict=True))
    for start in range(0, data.n_nodes, _CHUNK):
        rows: list[tuple[object, ...]] = []
        for node, taus in enumerate(data.tau[:, start : start + _CHUNK].T.tolist(), start):
            instance = data.instances[data.instance_of[node]]
            for (name, cost, setup), tau in zip(prices, taus, strict=True):
                limit = tau if tau == np.inf else int(tau)
                rows.append((name, node, limit, cost, setup, instance, data.splits.get(instance, ""), FORMAT))
        yield rows


def export(data: TauTable, path: StrPath) -> None:
    """Write a τ table, as CSV or Parquet by the file's suffix."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"{path}: a τ table is written as .csv or .parquet")
    with atomic(path) as scratch:
        (_write_csv if suffix == ".csv" else _write_parquet)(data, scratch)


def _write_csv(data: TauTable, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as handle:
        writer = csv.writer(handle, lineterminator="\n")
        writer.writerow(COLUMNS)
        for rows in _chunks(data):
            writer.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _write_parquet(data: TauTable, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    text = pa.string()
    whole = pa.int64()
    real = pa.float64()
    schema = pa.schema(zip(COLUMNS, [text, whole, real, real, real, text, text, whole], strict=True))
    with pq.ParquetWriter(path, schema, compression="zstd", write_page_checksum=True) as writer:
        for rows in _chunks(data):
            writer.write_table(pa.table(list(map(list, zip(*rows, strict=True))), schema=schema))
