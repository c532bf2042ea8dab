"""Checking an MPS file, and rewriting it where SCIP would refuse it or read another problem.

SCIP takes any word for a number, and passes over entries of unknown rows, both without an error.
"""

import math
import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise

from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.indicators import Converses, Indicator
from heursched_env.instances.formats.words import INFINITY, NUMBER, Aliases, check_sense
from heursched_env.instances.formats.writers import ROWS_LINE, MpsOrigin

ROW_SECTIONS = ("ROWS", "USERCUTS", "LAZYCONS")
EXTRAS = ("SOS", "QMATRIX", "QUADOBJ", "QSECTION", "QCMATRIX", "INDICATORS")
# The order in which SCIP wants them.
ORDER = ("NAME", "OBJSENSE", "OBJNAME", *ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS", *EXTRAS)
_SYNONYMS = {"OBJSENS": "OBJSENSE", "OBJSEN": "OBJSENSE"}
_FIXED_FIELDS = (slice(1, 4), slice(4, 14), slice(14, 24), slice(24, 39), slice(39, 49), slice(49, 61))
_PART_LINES = 500
_LONGEST_LINE = 1000  # SCIP takes the rest of a longer line for a new one
# A line with gaps and a number where the fixed format has them, and two words in the place of one name.
_LOOKS_FIXED = re.compile(r"\n ...(?=.{8}  .{8}  .{0,11}\d)(?:.{0,6} \S|.{10}.{0,6} \S|.{35}.{0,6} \S)")

SET_KINDS = ("S1", "S2")
BACKWARD = ("OI", "FF")  # CPLEX's "only if" and "if and only if"
RELATIONS = {"L": "<=", "G": ">=", "E": "="}
_KINDS = {relation: kind for kind, relation in RELATIONS.items()}
_NUMBER = re.compile(rf"[-+]?+(?:{NUMBER}|{INFINITY})")
_NUMBERS = re.compile(rf"(?:[-+]?+{NUMBER} )*+")
_INTEGER_MARKERS = (["'MARKER'", "'INTORG'"], ["'MARKER'", "'INTEND'"])
_LOWER_BOUNDS = ("LO", "LI", "FX", "MI", "FR", "BV")
_BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI", "SC", "SI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_LONGEST_NAME = 255
_SHARED_NAME = "if two variables share this name, give each its own"
_INDENT = " " * 12  # text in column 13 tells SCIP that the format is free


class Layout(Enum):
    """What parts the fields of a line. Names may hold blanks in all layouts but the free one."""

    FREE = auto()  # blanks
    WIDE = auto()  # two blanks or more, as where CPLEX widens the columns for long names
    FIXED = auto()  # columns


def _fields(line: str, layout: Layout) -> list[str]:
    parts = [line[part] for part in _FIXED_FIELDS] if layout is Layout.FIXED else [line[:4], *line[4:].split("  ")]
    return [text for part in parts if (text := part.strip())]


@dataclass(frozen=True)
class Section:
    """A header line and the lines below it.

    Attributes:
        name: The header's first word, in capitals.
        arguments: The header's other words.
        number: The header's line number.
        lines: The lines up to the next header.
    """

    name: str
    arguments: list[str]
    number: int
    lines: list[str]

    def value(self) -> str:
        """Return the words of a section such as OBJSENSE, which may stand on the header's line or below it."""
        return " ".join(self.arguments + [word for _, fields in self.records(Layout.FREE) for word in fields])

    def records(self, layout: Layout, names: Container[str] = ()) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the fields of each line that holds data.

        Args:
            layout: What parts the fields.
            names: Names that start with `$`, which otherwise starts a comment.
        """
        first_comment = 2 if self.name in ROW_SECTIONS else 1
        is_free = layout is Layout.FREE
        for number, line in enumerate(self.lines, self.number + 1):
            fields = line.split() if is_free else _fields(line, layout)
            if not fields or line[0] == "*":
                continue
            if "$" in line:
                later = range(first_comment, len(fields))
                comments = (place for place in later if fields[place][0] == "$" and fields[place] not in names)
                fields = fields[: next(comments, None)]
            yield number, fields


def _named(sections: list[Section], *names: str) -> list[Section]:
    return [section for section in sections if section.name in names]


def _split(text: str, path: StrPath) -> tuple[list[Section], bool]:
    """Return the sections in SCIP's order, and whether SCIP would split the text into the same fields.

    Raises:
        InputError: A section is unknown, or the file does not reach ENDATA.
    """
    is_tidy = text.isascii() and "\t" not in text
    if text[:1].isspace() and not re.search(r"(?i)\nENDATA", text):
        text = textwrap.dedent(text)
        is_tidy = False
    lines = text.split("\n")
    headers: list[tuple[str, int]] = []
    for index in [index for index, line in enumerate(lines) if line[:1] not in " \t*"]:
        words = lines[index].split() or [""]
        name = _SYNONYMS.get(words[0].upper(), words[0].upper())
        is_header = name in (*ORDER, "ENDATA") and (len(words) <= 2 or (name == "NAME" and len(headers) < 2))
        is_tidy = is_tidy and is_header and name == words[0]
        if is_header:
            headers.append((name, index))
            if name == "ENDATA":
                break
        elif name and (not headers or (len(words) == 1 and headers[-1][0] not in ("OBJSENSE", "OBJNAME"))):
            if index == len(lines) - 1:
                break  # the start of a header, where the file was cut
            raise InputError(f"{path}, line {index + 1}: {words[0][:40]!r} is no MPS section that SCIP can read")
    if not headers or headers[-1][0] != "ENDATA":
        raise InputError(f"{path}: is cut short: an MPS file ends with the line ENDATA")

    sections = [
        Section(name, lines[start].split()[1:], start + 1, lines[start + 1 : end])
        for (name, start), (_, end) in pairwise(headers)
    ]
    ordered = sorted(sections, key=lambda section: ORDER.index(section.name))
    names = [section.name for section in sections]
    is_tidy = (
        is_tidy
        and names == [section.name for section in ordered]
        and {"NAME", "RHS"} <= set(names)
        and all(count == 1 for name, count in Counter(names).items() if name != "QCMATRIX")
        and max(map(len, lines)) <= _LONGEST_LINE
        and not _joins_fields(text, sections)
    )
    return ordered, is_tidy


def _joins_fields(text: str, sections: list[Section]) -> bool:
    """Tell whether SCIP may take a free line for a fixed one, and so two of its fields for one name with a blank."""
    for line in (line for section in _named(sections, "ROWS") for line in section.lines):
        if line.startswith("*"):
            continue
        if line[12:14].strip():
            return False  # from here on SCIP knows that the format is free
        if len(line[4:12].split()) > 1:
            return True
    return _LOOKS_FIXED.search(text) is not None


def _starts_set(section: Section, number: int, fields: list[str], columns: Container[str]) -> bool:
    """Tell a set's first line from the line of a member that is named `S1` or `S2`, which is indented further."""
    if fields[0] not in SET_KINDS:
        return False
    is_like_member = fields[0] in columns and len(fields) == 2 and re.fullmatch(rf"[-+]?+{NUMBER}", fields[1])
    return not is_like_member or section.lines[number - section.number - 1][1:3] == fields[0]


def _has_both_triangles(records: Iterable[tuple[int, list[str]]]) -> bool:
    """Tell whether each product of two columns stands twice, as older versions of Pyomo write it under QUADOBJ.

    That section is meant for one triangle of the matrix, so SCIP would double each product.
    """
    products = {tuple(fields) for _, fields in records if len(fields) == 3 and fields[0] != fields[1]}
    return bool(products) and all((second, first, value) in products for first, second, value in products)


def normalise(text: str, path: StrPath, aliases: Aliases, sense: str | None = None) -> str:
    """Return the text itself if SCIP reads it correctly, or else the same problem in a form that it does.

    `sense` is the user's word on the objective, `MIN` or `MAX`.

    Raises:
        InputError: The file is malformed, cut short or ambiguous.
    """
    sections, is_tidy = _split(text, path)
    problem = _first_reading(sections, path, MpsOrigin.of(text))
    problem.settle_objective(sense)
    if not is_tidy or problem.is_repaired:
        aliases.avoid(text)
        text = "\n".join(problem.lines(aliases)) + "\n"
    for message in problem.warnings:
        warnings.warn(f"{path}: {message}", DataWarning, stacklevel=2)
    return text


def stating(sense: str, text: str, path: StrPath) -> str:
    """Return the text with an OBJSENSE section, or as it is if it states this sense already.

    Raises:
        InputError: It states the other sense.
    """
    sections, _ = _split(text, path)
    if _stated_sense(sections, MpsOrigin.of(text), sense, path):
        return text
    return ROWS_LINE.sub(rf"\1OBJSENSE\n\1    {sense}\n\g<0>", text, count=1)


def _stated_sense(sections: list[Section], origin: MpsOrigin, wanted: str | None, path: StrPath) -> str | None:
    """Return the sense that the file states, if any, after checking it against the one that the user wants."""
    stated = None
    for section in _named(sections, "OBJSENSE"):
        value = section.value()
        if not re.fullmatch(r"(?i)(MIN|MAX)\w*", value) or stated not in (None, value[:3].upper()):
            cause = f"expected one of MIN and MAX after OBJSENSE, not {value[:80]!r}"
            raise InputError(f"{path}, line {section.number}: {cause}")
        stated = value[:3].upper()
    if stated and origin.sense not in (None, stated):
        raise InputError(f"{path}: OBJSENSE says {stated}, but the comment *SENSE: says {origin.sense}")
    stated = stated or origin.sense
    if stated is None and origin.is_from_cplex and wanted == "MAX":
        raise InputError(
            f"{path}: CPLEX writes a maximisation as the minimisation of its negative, so this file is to be "
            "minimised; leave out `--sense`, or add the line `OBJSENSE MAX` after NAME to maximise it as it stands"
        )
    check_sense(stated, wanted, path)
    return stated


def _first_reading(sections: list[Section], path: StrPath, origin: MpsOrigin) -> "_Mps":
    """Read the file in the first layout that fits. If none does, say why the first one does not."""
    errors = []
    for layout in list(Layout) if origin.is_from_cplex else [Layout.FREE, Layout.FIXED]:
        try:
            return _Mps(sections, path, layout, origin)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _needs_alias(name: str) -> bool:
    return name[0] == "$" or " " in name or len(name.encode()) > _LONGEST_NAME


class _Mps:
    """One reading of a file, in one layout. The matrix is checked, but not kept."""

    def __init__(self, sections: list[Section], path: StrPath, layout: Layout, origin: MpsOrigin) -> None:
        self.sections = sections
        self.path = path
        self.layout = layout
        self.origin = origin
        self.is_repaired = layout is not Layout.FREE
        self.warnings: list[str] = []
        self.sense: str | None = None
        self.objective: str | None = None
        self.rows: dict[str, str] = {}
        self.columns: set[str] = set()
        self.has_costs = False
        self.undeclared: dict[str, int] = {}  # the line of each column that BOUNDS is the first to name
        self.dollar_names: set[str] = set()
        self.respelled: dict[str, str] = {}
        self.sides: dict[str, list[tuple[str, str]]] = {"RHS": [], "RANGES": []}
        self.bounds: list[tuple[str, str, str]] = []
        self.vectors: dict[str, str] = {}  # the name of each section's vector
        self.backward: list[list[str]] = []  # the indicators that point backwards
        self.headers: dict[int, str] = {}  # what SCIP needs in the place of a header, by its line

        self._read_rows()
        self._read_objective()
        self._read_columns()
        self._read_sides("RHS")
        self._read_sides("RANGES")
        self._read_bounds()
        self._read_extras()
        self._check_declared()
        self.odd_names = [*filter(_needs_alias, self.rows), *sorted(filter(_needs_alias, self.columns))]
        if _named(sections, "SOS"):  # SCIP would take such a member for a new set
            self.odd_names += [name for name in SET_KINDS if name in self.columns]
        self.is_repaired |= bool(self.odd_names or self.backward or _named(sections, "QSECTION"))

    def _records(self, *names: str) -> Iterator[tuple[int, list[str]]]:
        for section in _named(self.sections, *names):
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
        for section in _named(self.sections, "OBJNAME"):
            self.objective = section.value()
            if self.rows.get(self.objective) != "N":
                raise self._error(section.number, f"OBJNAME names {self.objective!r}, which is no row of type N")
            self.is_repaired |= bool(section.arguments)

    def settle_objective(self, wanted: str | None) -> None:
        """Read the objective's sense and constant as the tool that wrote the file means them."""
        self.sense = _stated_sense(self.sections, self.origin, wanted, self.path) or wanted
        written = next((section.value()[:3] for section in _named(self.sections, "OBJSENSE")), "MIN")
        self.is_repaired |= written != (self.sense or "MIN")
        if self.origin.glpk_rows is not None:
            self._settle_glpk_objective()
        if self.sense is None and self.has_costs and (tool := self.origin.loser_of_sense):
            raise InputError(
                f"{self.path}: looks written by {tool}, so it does not say whether to maximise or minimise the row "
                f"{str(self.objective)[:80]!r}; pass `--sense max` or `--sense min` (`sense=` in Python)"
            )

    def _settle_glpk_objective(self) -> None:
        # GLPK writes the objective as one row more than its header counts, but only if no other row is free.
        is_left_out = self.origin.glpk_rows == len(self.rows) and self.objective not in (None, "R0000000")
        if is_left_out and not _named(self.sections, "OBJNAME"):
            row = str(self.objective)[:80]
            if not self.origin.may_be_mathprog:
                raise InputError(
                    f"{self.path}: GLPK leaves out the objective of a model with a free row; write an LP file, "
                    f"or add the line `OBJNAME {row}` after NAME if that row is the objective"
                )
            self.warnings.append(
                f"the objective is the first free row, {row!r}, as in a MathProg model; GLPK leaves out its constant"
            )
        # It writes the constant itself, where all others write its negative.
        for place, (row, value) in enumerate(self.sides["RHS"]):
            if row == self.objective:
                self.sides["RHS"][place] = (row, repr(-float(value)))
                self.is_repaired = True

    def _read_columns(self) -> None:
        previous = None
        filled: set[str] = set()  # the rows in which that column has an entry
        parts = (
            replace(section, number=section.number + start, lines=section.lines[start : start + _PART_LINES])
            for section in _named(self.sections, "COLUMNS")
            for start in range(0, len(section.lines), _PART_LINES)
        )
        for part in parts:
            for column, row, value in self._plain_entries(part.lines) or self._checked_entries(part):
                if column != previous:
                    if column in self.columns:
                        cause = f"the entries of the column {column!r} do not stand together; {_SHARED_NAME}"
                        raise InputError(f"{self.path}: {cause}")
                    self.columns.add(column)
                    previous = column
                    filled.clear()
                if row in filled:
                    where = "the objective" if row == self.objective else f"the row {row[:80]!r}"
                    cause = f"the column {column!r} has several entries in {where}"
                    raise InputError(f"{self.path}: {cause}; {_SHARED_NAME}, and otherwise write one entry")
                filled.add(row)
                if row == self.objective and float(value):
                    self.has_costs = True
        self.dollar_names.update(name for name in self.columns if name[0] == "$")

    def _plain_entries(self, lines: list[str]) -> Sequence[Sequence[str]]:
        """Return the column, row and value of each entry if all lines are ordinary, and else nothing.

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
        if 5 in lengths:
            records = [[fields[0], *fields[at : at + 2]] for fields in records for at in range(1, len(fields), 2)]
        _, rows, values = zip(*records, strict=True)
        is_plain = set(rows) <= self.rows.keys() and _NUMBERS.fullmatch(" ".join(set(values)) + " ")
        return records if is_plain else ()

    def _checked_entries(self, section: Section) -> Iterator[Sequence[str]]:
        """Yield the column, row and value of each entry, or say what is wrong with its line."""
        for number, fields in section.records(self.layout, self.dollar_names):
            if "'MARKER'" in fields:
                if fields[-1] not in ("'INTORG'", "'INTEND'"):
                    raise self._error(number, f"SCIP would pass over the marker {fields[-1]}")
            elif len(fields) in (3, 5):
                yield from ((fields[0], row, value) for row, value in self._pairs(fields[1:], number))
            else:
                raise self._unexpected(number, "a column, then one or two rows with a value each", fields)

    def _pairs(self, fields: list[str], number: int) -> list[tuple[str, str]]:
        pairs = []
        for row, value in zip(fields[::2], fields[1::2], strict=True):
            if row not in self.rows:
                raise self._error(number, f"the row {row[:80]!r} is not declared under ROWS")
            pairs.append((row, self._number(value, number)))
        return pairs

    def _check_vector(self, section: str, vector: str, number: int) -> None:
        """A section may hold several named vectors. Some solvers use the first, and others all."""
        first = self.vectors.setdefault(section, vector)
        if vector != first:
            cause = f"{section} holds several vectors, {first[:40]!r} and {vector[:40]!r}"
            raise self._error(number, f"{cause}; keep only one, or give them the same name to use both")

    def _read_sides(self, section: str) -> None:
        for number, fields in self._records(section):
            if not 2 <= len(fields) <= 5:
                raise self._unexpected(number, "a name, then one or two rows with a value each", fields)
            is_named = len(fields) % 2
            self.sides[section] += self._pairs(fields[is_named:], number)
            self.is_repaired |= not is_named
            if is_named:
                self._check_vector(section, fields[0], number)
        values: dict[str, float] = {}
        for row, value in self.sides[section]:
            if values.setdefault(row, float(value)) != float(value):
                raise InputError(f"{self.path}: the row {row[:80]!r} has several values under {section}; keep one")

    def _read_bounds(self) -> None:
        stated = set()
        lowers: dict[str, float] = {}
        uppers: dict[str, tuple[int, str]] = {}
        for number, fields in self._records("BOUNDS"):
            kind, vector, column, value = self._bound(fields, number)
            if vector:
                self._check_vector("BOUNDS", vector, number)
            if (kind, column) in stated:
                cause = f"{column[:80]!r} has a second {kind} bound"
                raise self._error(number, f"{cause}; {_SHARED_NAME}, and otherwise keep one bound")
            stated.add((kind, column))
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
            self.undeclared[column] = number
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
        for section in _named(self.sections, *EXTRAS):
            self._check_columns(section)
            is_objective = section.name == "QSECTION" and section.arguments in ([], [self.objective])
            if is_objective or section.name == "QUADOBJ":
                is_full = _has_both_triangles(section.records(self.layout, self.dollar_names))
                self.headers[section.number] = "QMATRIX" if is_full else "QUADOBJ"
                self.is_repaired |= is_full
            self.has_costs |= is_objective or section.name in ("QUADOBJ", "QMATRIX")
        # SCIP looks for a row among all constraints, and so may find a set of the same name.
        self.is_repaired |= any(fields[-1] in self.rows for _, fields in self._records("SOS"))
        ranged = {row for row, _ in self.sides["RANGES"]}
        for number, fields in self._records("INDICATORS"):
            if fields[0] in BACKWARD:
                if fields[3:] not in (["0"], ["1"]) or self.rows.get(fields[1]) not in RELATIONS or fields[1] in ranged:
                    raise self._unexpected(number, f"{fields[0]}, a row with no range, a column, and 0 or 1", fields)
                self.backward.append(fields)

    def _check_columns(self, section: Section) -> None:
        for number, fields in section.records(self.layout, self.dollar_names):
            if section.name == "SOS":
                names = [] if _starts_set(section, number, fields, self.columns) else fields[:1]
            else:
                names = fields[2:3] if section.name == "INDICATORS" else fields[:2] + fields[3:4]
            for name in (name for name in names if name not in self.columns):
                raise self._error(number, f"the column {name[:80]!r} is not declared under COLUMNS")

    def _check_declared(self) -> None:
        """Refuse the signs of a misspelt name, and of a name that two columns share."""
        if self.undeclared and not self.origin.omits_empty_columns:
            # A column may have all its entries in the sections after BOUNDS.
            later = {word for _, fields in self._records(*EXTRAS) for word in fields}
            for column in (column for column in self.undeclared if column not in later):
                cause = f"the column {column[:80]!r} is not declared under COLUMNS; correct its name, or drop the bound"
                raise self._error(self.undeclared[column], cause)
        if (counted := self.origin.glpk_columns or 0) > len(self.columns):
            raise InputError(
                f"{self.path}: GLPK's header counts {counted} columns, but the file has {len(self.columns)} names; "
                "if two variables share a name, give each its own, and otherwise correct the header"
            )

    def _column_records(self) -> Iterator[list[str]]:
        """Yield the fields of each line under COLUMNS, with numbers as SCIP understands them."""
        for _, fields in self._records("COLUMNS"):
            if "'MARKER'" in fields:
                yield ["MARKER", "'MARKER'", fields[-1]]
            else:
                fields[2::2] = [self.respelled.get(value, value) for value in fields[2::2]]
                yield fields

    def _turned_around(self, converses: Converses) -> dict[str, Indicator]:
        """Return forward indicators for the backward ones, each under the name of a new row."""
        if not self.backward:
            return {}
        terms: dict[str, list[tuple[float, str]]] = {fields[1]: [] for fields in self.backward}
        converses.integers.update(column for kind, column, _ in self.bounds if kind in ("BV", "LI", "UI", "SI"))
        is_integer = False
        for column, *pairs in self._column_records():
            if pairs[0] == "'MARKER'":
                is_integer = pairs[1] == "'INTORG'"
                continue
            if is_integer:
                converses.integers.add(column)
            for row, value in zip(pairs[::2], pairs[1::2], strict=True):
                if row in terms:
                    terms[row].append((float(value), column))
        sides = dict(self.sides["RHS"])
        added: dict[str, Indicator] = {}
        for _, row, binary, value in self.backward:
            backward = Indicator(binary, int(value), terms[row], RELATIONS[self.rows[row]], float(sides.get(row, 0)))
            added |= {converses.aliases.fresh(): forward for forward in converses.of(backward, row)}
        self.warnings += converses.warnings
        return added

    def _entries_with(self, added: dict[str, Indicator], helpers: list[str]) -> Iterator[list[str]]:
        """Yield each entry under COLUMNS on a line of its own, with those of the new rows."""
        waiting: dict[str, list[tuple[str, str]]] = {}
        for row, indicator in added.items():
            for coefficient, column in indicator.terms:
                waiting.setdefault(column, []).append((row, repr(coefficient)))
        for column, *pairs in [*self._column_records(), *([helper] for helper in helpers)]:
            new = [] if "'MARKER'" in pairs else waiting.pop(column, [])
            yield from ([column, *pair] for pair in [*new, *zip(pairs[::2], pairs[1::2], strict=True)])

    def lines(self, aliases: Aliases) -> Iterator[str]:
        """Yield the problem in the free format."""
        odd = {name: aliases.of(name) for name in self.odd_names}
        converses = Converses(set(), aliases)
        added = self._turned_around(converses)
        dropped = {row for kind, row, *_ in self.backward if kind == "OI"}  # only that indicator used them

        def line(*fields: str) -> str:
            return _INDENT + " ".join([odd.get(field, field) for field in fields])

        title = next((section.arguments for section in _named(self.sections, "NAME")), [])
        yield f"NAME {' '.join(title)[:60]}"
        yield f"OBJSENSE {self.sense or 'MIN'}"
        if self.objective is not None:
            yield from ("OBJNAME", line(self.objective))
        for name in ROW_SECTIONS:
            yield name
            yield from (line(kind.upper(), row) for _, (kind, row) in self._records(name) if row not in dropped)
            if name == "ROWS":
                yield from (line(_KINDS[indicator.relation], row) for row, indicator in added.items())
        yield "COLUMNS"
        records = self._entries_with(added, converses.helpers) if added else self._column_records()
        yield from (line(*fields) for fields in records if fields[1] not in dropped)
        for name, pairs in self.sides.items():
            yield name
            yield from (line(name, row, value) for row, value in pairs if row not in dropped)
            if name == "RHS":
                yield from (line(name, row, repr(indicator.side)) for row, indicator in added.items())
        yield "BOUNDS"
        yield from (line(kind, "BOUND", column, value) for kind, column, value in self.bounds)
        yield from (line("BV", "BOUND", column) for column in converses.helpers)
        previous = ""
        for section in _named(self.sections, *EXTRAS):
            header = self.headers.get(section.number) or section.name + line(*section.arguments)
            if header != previous:  # Pyomo starts a section for each set, and SCIP takes only one
                yield header
            previous = header
            for number, fields in section.records(self.layout, self.dollar_names):
                if section.name == "SOS" and _starts_set(section, number, fields, self.columns):
                    kind, *names = fields
                    names = [aliases.fresh() if name in self.rows or _needs_alias(name) else name for name in names]
                    yield _INDENT + kind + line(*names)
                elif section.name != "INDICATORS" or fields[0] not in BACKWARD:
                    yield line(*fields)
                elif fields[0] == "FF":
                    yield line("IF", *fields[1:])
        yield from (line("IF", row, indicator.binary, str(indicator.value)) for row, indicator in added.items())
        yield "ENDATA"


def _is_unnamed(kind: str, last: str, columns: set[str]) -> bool:
    """Tell whether a bound of three fields, whose second is a column's name, lacks its vector and not its value."""
    if kind in _BOUNDS_WITHOUT_VALUE and not _NUMBER.fullmatch(last):
        return False
    return last not in columns or kind in ("LO", "UP", "FX", "LI", "UI")
