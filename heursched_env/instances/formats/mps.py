"""Checking an MPS file, and rewriting it where SCIP would refuse it or read another problem.

SCIP takes any word for a number, and passes over entries of unknown rows, both without an error.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.aliases import Aliases
from heursched_env.instances.formats.indicators import Converses
from heursched_env.instances.formats.lp_syntax import INFINITY, NUMBER
from heursched_env.instances.formats.mps_extras import (
    BACKWARD,
    EXTRAS,
    RELATIONS,
    SET_KINDS,
    Additions,
    check_columns,
    has_both_triangles,
    starts_set,
    turned_around,
)
from heursched_env.instances.formats.mps_sections import ROW_SECTIONS, Layout, Section, split
from heursched_env.instances.formats.mps_writers import Origin

_NUMBER = re.compile(rf"[-+]?+(?:{NUMBER}|{INFINITY})")
_NUMBERS = re.compile(rf"(?:[-+]?+{NUMBER} )*+")
_INTEGER_MARKERS = (["'MARKER'", "'INTORG'"], ["'MARKER'", "'INTEND'"])
_LOWER_BOUNDS = ("LO", "LI", "FX", "MI", "FR", "BV")
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_LONGEST_NAME = 255
_INDENT = " " * 12  # text in column 13 tells SCIP that the format is free


def normalise(text: str, path: StrPath, aliases: Aliases) -> str:
    """Return the text itself if SCIP reads it correctly, or else the same problem in a form that it does.

    Raises:
        InputError: The file is malformed, cut short or ambiguous.
    """
    sections, is_tidy = split(text, path)
    origin = Origin.of(text)
    problem = _first_reading(sections, path, list(Layout) if origin.is_from_cplex else [Layout.FREE, Layout.FIXED])
    problem.settle_objective(origin)
    if not is_tidy or problem.is_repaired:
        aliases.avoid(text)
        text = "\n".join(problem.lines(aliases)) + "\n"
    for message in problem.warnings:
        warnings.warn(f"{path}: {message}", DataWarning, stacklevel=2)
    return text


def _first_reading(sections: list[Section], path: StrPath, layouts: list[Layout]) -> "_Mps":
    """Read the file in the first layout that fits. If none does, say why the first one does not."""
    errors = []
    for layout in layouts:
        try:
            return _Mps(sections, path, layout)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _needs_alias(name: str) -> bool:
    return name[0] == "$" or " " in name or len(name.encode()) > _LONGEST_NAME


class _Mps:
    """One reading of a file, in one layout. The matrix is checked, but not kept."""

    def __init__(self, sections: list[Section], path: StrPath, layout: Layout) -> None:
        self.sections = sections
        self.path = path
        self.layout = layout
        self.is_repaired = layout is not Layout.FREE
        self.warnings: list[str] = []
        self.sense: str | None = None
        self.objective: str | None = None
        self.rows: dict[str, str] = {}
        self.columns: set[str] = set()
        self.priced: Counter[str] = Counter()  # how many entries each column has in the objective
        self.dollar_names: set[str] = set()
        self.respelled: dict[str, str] = {}
        self.sides: dict[str, list[tuple[str, str]]] = {"RHS": [], "RANGES": []}
        self.bounds: list[tuple[str, str, str]] = []
        self.backward: list[list[str]] = []  # the indicators that point backwards
        self.headers: dict[int, str] = {}  # what SCIP needs in the place of a header, by its line

        self._read_rows()
        self._read_objective()
        self._read_columns()
        self._read_sides("RHS")
        self._read_sides("RANGES")
        self._read_bounds()
        self._read_extras()
        self.odd_names = [*filter(_needs_alias, self.rows), *sorted(filter(_needs_alias, self.columns))]
        if any(section.name == "SOS" for section in sections):  # SCIP would take such a member for a new set
            self.odd_names += [name for name in SET_KINDS if name in self.columns]
        self.is_repaired |= bool(self.odd_names or self.backward)
        self.is_repaired |= any(section.name == "QSECTION" for section in sections)

    def _records(self, *names: str) -> Iterator[tuple[int, list[str]]]:
        for section in self.sections:
            if section.name in names:
                yield from section.records(self.layout, self.dollar_names)

    def _error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {number}: {cause}")

    def _unexpected(self, number: int, expected: str, fields: list[str]) -> InputError:
        return self._error(number, f"expected {expected}, not {' '.join(fields)[:80]!r}")

    def _number(self, text: str, number: int) -> str:
        """Return a number as SCIP understands it."""
        if _NUMBER.fullmatch(text):
            return text
        # Fortran writes 1D3 for 1E3, which SCIP reads as 1.
        self.respelled[text] = text.upper().replace("D", "E").replace("\N{MINUS SIGN}", "-")
        if not _NUMBER.fullmatch(self.respelled[text]):
            hint = "; write a decimal point, and no commas" if "," in text else ""
            raise self._error(number, f"{text[:40]!r} is not a number{hint}")
        self.is_repaired = True
        return self.respelled[text]

    def _read_rows(self) -> None:
        for number, fields in self._records(*ROW_SECTIONS):
            kind = fields[0].upper()
            if kind == "N" and len(fields) == 6:
                raise self._error(number, "the file has several objectives, and SCIP optimises only one")
            if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
                raise self._unexpected(number, "a row's type (N, L, G or E) and its name", fields)
            if fields[1] in self.rows:
                raise self._error(number, f"two rows are named {fields[1]!r}")
            self.is_repaired |= kind != fields[0]
            self.rows[fields[1]] = kind
        self.dollar_names.update(name for name in self.rows if name[0] == "$")

    def _read_objective(self) -> None:
        self.objective = next((name for name, kind in self.rows.items() if kind == "N"), None)
        for section in self.sections:
            if section.name not in ("OBJSENSE", "OBJNAME"):
                continue
            words = section.arguments + [word for _, fields in section.records(Layout.FREE) for word in fields]
            value = " ".join(words)
            if section.name == "OBJNAME":
                if self.rows.get(value) != "N":
                    raise self._error(section.number, f"OBJNAME names {value!r}, which is no row of type N")
                self.objective = value
                self.is_repaired |= bool(section.arguments)
            elif re.fullmatch(r"(?i)(MIN|MAX)\w*", value) and self.sense in (None, value[:3].upper()):
                self.is_repaired |= self.sense is not None or not value[:3].isupper()
                self.sense = value[:3].upper()
            else:
                raise self._unexpected(section.number, "one of MIN and MAX after OBJSENSE", words)

    def settle_objective(self, origin: Origin) -> None:
        """Read the objective's sense and constant as the tool that wrote the file means them."""
        if origin.sense is not None:
            if self.sense not in (None, origin.sense):
                cause = f"OBJSENSE says {self.sense}, but the comment *SENSE: says {origin.sense}"
                raise InputError(f"{self.path}: {cause}")
            self.is_repaired |= self.sense is None and origin.sense == "MAX"
            self.sense = origin.sense
        self.warnings += origin.doubts(self.objective, len(self.rows), has_sense=self.sense is not None)
        if origin.glpk_rows is not None:  # GLPK writes the constant itself, where all others write its negative
            for place, (row, value) in enumerate(self.sides["RHS"]):
                if row == self.objective:
                    self.sides["RHS"][place] = (row, repr(-float(value)))
                    self.is_repaired = True

    def _read_columns(self) -> None:
        previous = None
        for section in (section for section in self.sections if section.name == "COLUMNS"):
            for part in section.parts():
                columns = self._plain_columns(part.lines) or self._checked_columns(part)
                for column, _ in groupby(columns):
                    if column != previous and column in self.columns:
                        raise InputError(f"{self.path}: the entries of the column {column!r} do not stand together")
                    self.columns.add(column)
                    previous = column
        for column in (column for column, count in self.priced.items() if count > 1):
            cause = "some solvers add them up and others keep one"
            raise InputError(f"{self.path}: the column {column!r} has several entries in the objective; {cause}")
        self.dollar_names.update(name for name in self.columns if name[0] == "$")

    def _plain_columns(self, lines: list[str]) -> Sequence[str]:
        """Return each line's column if all lines are ordinary, and else nothing.

        Nearly all lines of a file pass through here, so they are checked in bulk.
        """
        text = "".join(lines)
        if self.layout is not Layout.FREE or "$" in text or "*" in text:
            return ()
        records = list(map(str.split, lines))
        if "'MARKER'" in text:
            records = [fields for fields in records if fields[1:] not in _INTEGER_MARKERS]
        lengths = set(map(len, records))
        if not records or not lengths <= {3, 5}:
            return ()
        columns, rows, values = islice(zip(*records, strict=False), 3)
        owners = columns
        if 5 in lengths:
            longer = [fields for fields in records if len(fields) == 5]
            more_owners, _, _, more_rows, more_values = zip(*longer, strict=True)
            owners += more_owners
            rows += more_rows
            values += more_values
        if not set(rows) <= self.rows.keys() or not _NUMBERS.fullmatch(" ".join(set(values)) + " "):
            return ()
        self.priced.update([owner for owner, row in zip(owners, rows, strict=True) if row == self.objective])
        return columns

    def _checked_columns(self, section: Section) -> Iterator[str]:
        """Yield each line's column, or say what is wrong with the line."""
        for number, fields in section.records(self.layout, self.dollar_names):
            if "'MARKER'" in fields:
                if fields[-1] not in ("'INTORG'", "'INTEND'"):
                    raise self._error(number, f"SCIP would pass over the marker {fields[-1]}")
            elif len(fields) in (3, 5):
                self.priced.update(fields[0] for row, _ in self._pairs(fields[1:], number) if row == self.objective)
                yield fields[0]
            else:
                raise self._unexpected(number, "a column, then one or two rows with a value each", fields)

    def _pairs(self, fields: list[str], number: int) -> list[tuple[str, str]]:
        pairs = []
        for row, value in zip(fields[::2], fields[1::2], strict=True):
            if row not in self.rows:
                raise self._error(number, f"the row {row[:80]!r} is not declared under ROWS")
            pairs.append((row, self._number(value, number)))
        return pairs

    def _is_of_first_vector(self, vectors: dict[str, None], vector: str, section: str) -> bool:
        """A section may hold several named vectors, of which solvers use the first."""
        first = next(iter(vectors), vector)
        if vector not in vectors:
            vectors[vector] = None
            if len(vectors) == 2:
                self.warnings.append(f"{section} holds several vectors, and only the first, {first!r}, is used")
        return vector == first

    def _read_sides(self, section: str) -> None:
        vectors: dict[str, None] = {}
        for number, fields in self._records(section):
            if not 2 <= len(fields) <= 5:
                raise self._unexpected(number, "a name, then one or two rows with a value each", fields)
            is_named = len(fields) % 2
            pairs = self._pairs(fields[is_named:], number)
            self.is_repaired |= not is_named
            if not is_named or self._is_of_first_vector(vectors, fields[0], section):
                self.sides[section] += pairs

    def _read_bounds(self) -> None:
        vectors: dict[str, None] = {}
        lowers: dict[str, float] = {}
        uppers: dict[str, tuple[int, str]] = {}
        for number, fields in self._records("BOUNDS"):
            kind, vector, column, value = self._bound(fields, number)
            if vector and not self._is_of_first_vector(vectors, vector, "BOUNDS"):
                continue
            self.bounds.append((kind, column, value))
            if kind in _LOWER_BOUNDS:
                lowers[column] = float(value) if value else 0.0 if kind == "BV" else -math.inf
            if kind in ("LO", "LI", "MI") and column in uppers and float(uppers[column][1]) <= 1:
                # SCIP has taken an integer for binary by now, and this line makes it forget the upper bound.
                self.bounds.append(("UP", column, uppers[column][1]))
                self.is_repaired = True
            if kind in ("UP", "UI", "FX", "BV"):
                uppers[column] = (number, value or "1")
            elif kind in ("PL", "FR"):
                uppers.pop(column, None)
        for column, (number, value) in uppers.items():
            if float(value) < 0 and column not in lowers:
                raise self._error(
                    number,
                    f"{column!r} has a negative upper bound and no lower bound, which some solvers take for 0 "
                    "and others for minus infinity; add an MI or LO bound",
                )
        self._relax_semicontinuous(lowers)

    def _bound(self, fields: list[str], number: int) -> tuple[str, str, str, str]:
        """Return a line's type, vector, column and value. The vector and the value may be empty."""
        kind = fields[0].upper()
        rest = fields[1:]
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE or not 1 <= len(rest) <= 3:
            raise self._unexpected(number, "a bound's type (such as UP), a name, a column and a value", fields)
        if len(rest) == 1 or (len(rest) == 2 and rest[0] in self.columns and _is_unnamed(kind, rest[1], self.columns)):
            rest = ["", *rest]
        vector, column, value = [*rest, ""][:3]
        self.is_repaired |= kind != fields[0] or not vector
        if column not in self.columns:
            self.columns.add(column)
            # A column may have all its entries in the sections after BOUNDS.
            if self.sections[-1].name == "BOUNDS" and not any("COLUMNS" in message for message in self.warnings):
                self.warnings.append(f"line {number} bounds {column[:80]!r}, which is not under COLUMNS")
        if kind in _BOUNDS_WITHOUT_VALUE:
            return kind, vector, column, ""
        if kind in ("SC", "SI") and (not value or float(self._number(value, number)) == 0):
            self.is_repaired = True
            return kind, vector, column, "1e30"
        if not value:
            raise self._error(number, f"the {kind} bound of {column[:80]!r} has no value")
        return kind, vector, column, self._number(value, number)

    def _relax_semicontinuous(self, lowers: dict[str, float]) -> None:
        """A semicontinuous variable whose range holds 0 is an ordinary one. SCIP would make its range start at 1."""
        for place, (kind, column, value) in enumerate(self.bounds):
            if kind in ("SC", "SI") and lowers.get(column, 0) <= 0:
                if float(value) < 0:
                    raise InputError(f"{self.path}: SCIP cannot read {column!r}, which is semicontinuous and negative")
                self.bounds[place] = ("UP" if kind == "SC" else "UI", column, value)
                self.is_repaired = True

    def _read_extras(self) -> None:
        for section in (section for section in self.sections if section.name in EXTRAS):
            check_columns(section, section.records(self.layout, self.dollar_names), self.columns, self.path)
            is_objective = section.name == "QSECTION" and section.arguments in ([], [self.objective])
            if is_objective or section.name == "QUADOBJ":
                is_full = has_both_triangles(section.records(self.layout, self.dollar_names))
                self.headers[section.number] = "QMATRIX" if is_full else "QUADOBJ"
                self.is_repaired |= is_full
        # SCIP looks for a row among all constraints, and so may find a set of the same name.
        self.is_repaired |= any(fields[-1] in self.rows for _, fields in self._records("SOS"))
        ranged = {row for row, _ in self.sides["RANGES"]}
        for number, fields in self._records("INDICATORS"):
            if fields[0] in BACKWARD:
                if fields[3:] not in (["0"], ["1"]) or self.rows.get(fields[1]) not in RELATIONS or fields[1] in ranged:
                    raise self._unexpected(number, f"{fields[0]}, a row with no range, a column, and 0 or 1", fields)
                self.backward.append(fields)

    def _column_records(self) -> Iterator[list[str]]:
        """Yield the fields of each line under COLUMNS, with numbers as SCIP understands them."""
        for _, fields in self._records("COLUMNS"):
            if "'MARKER'" in fields:
                yield ["MARKER", "'MARKER'", fields[-1]]
            else:
                fields[2::2] = [self.respelled.get(value, value) for value in fields[2::2]]
                yield fields

    def _additions(self, aliases: Aliases) -> tuple[Additions, list[str]]:
        """Return what takes the place of the backward indicators, and the binary columns that it needs."""
        if not self.backward:
            return Additions(), []
        integers = {column for kind, column, _ in self.bounds if kind in ("BV", "LI", "UI", "SI")}
        entries = []
        is_integer = False
        for column, *pairs in self._column_records():
            if pairs[0] == "'MARKER'":
                is_integer = pairs[1] == "'INTORG'"
                continue
            entries += [(column, row, value) for row, value in zip(pairs[::2], pairs[1::2], strict=True)]
            if is_integer:
                integers.add(column)
        converses = Converses(integers, aliases)
        additions = turned_around(self.backward, self.rows, entries, dict(self.sides["RHS"]), converses)
        self.warnings += converses.warnings
        return additions, converses.helpers

    def lines(self, aliases: Aliases) -> Iterator[str]:
        """Yield the problem in the free format."""
        odd = {name: aliases.of(name) for name in self.odd_names}
        added, helpers = self._additions(aliases)

        def line(*fields: str) -> str:
            return _INDENT + " ".join([odd.get(field, field) for field in fields])

        title = next((section.arguments for section in self.sections if section.name == "NAME"), [])
        yield f"NAME {' '.join(title)[:60]}"
        yield f"OBJSENSE {self.sense or 'MIN'}"
        if self.objective is not None:
            yield from ("OBJNAME", line(self.objective))
        for name in ROW_SECTIONS:
            yield name
            yield from (line(kind.upper(), row) for _, (kind, row) in self._records(name) if row not in added.dropped)
            if name == "ROWS":
                yield from (line(kind, row) for row, kind in added.rows.items())
        yield "COLUMNS"
        records = self._column_records()
        yield from (line(*fields) for fields in (added.merged(records, helpers) if self.backward else records))
        for name, pairs in self.sides.items():
            yield name
            yield from (line(name, row, value) for row, value in pairs if row not in added.dropped)
            if name == "RHS":
                yield from (line(name, *pair) for pair in added.sides)
        yield "BOUNDS"
        yield from (line(kind, "BOUND", column, value) for kind, column, value in self.bounds)
        yield from (line("BV", "BOUND", column) for column in helpers)
        previous = ""
        for section in (section for section in self.sections if section.name in EXTRAS):
            header = self.headers.get(section.number) or section.name + line(*section.arguments)
            if header != previous:  # Pyomo starts a section for each set, and SCIP takes only one
                yield header
            previous = header
            for number, fields in section.records(self.layout, self.dollar_names):
                if section.name == "SOS" and starts_set(section, number, fields, self.columns):
                    kind, *names = fields
                    names = [aliases.fresh() if name in self.rows or _needs_alias(name) else name for name in names]
                    yield _INDENT + kind + line(*names)
                elif section.name != "INDICATORS" or fields[0] not in BACKWARD:
                    yield line(*fields)
                elif fields[0] == "FF":
                    yield line("IF", *fields[1:])
        yield from (line(*fields) for fields in added.indicators)
        yield "ENDATA"


def _is_unnamed(kind: str, last: str, columns: set[str]) -> bool:
    """Tell whether a bound of three fields, whose second is a column's name, lacks its vector and not its value."""
    if kind in _BOUNDS_WITHOUT_VALUE and not _NUMBER.fullmatch(last):
        return False
    return last not in columns or kind in ("LO", "UP", "FX", "LI", "UI")
