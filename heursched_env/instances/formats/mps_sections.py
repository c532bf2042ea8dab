"""Splitting an MPS file into sections and fields, and reading its sets, quadratic terms and indicators."""

import re
import textwrap
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise

from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.indicators import Converses, Indicator
from heursched_env.instances.formats.words import NUMBER

ROW_SECTIONS = ("ROWS", "USERCUTS", "LAZYCONS")
# The order in which SCIP wants them.
ORDER = (
    *("NAME", "OBJSENSE", "OBJNAME", *ROW_SECTIONS, "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("SOS", "QMATRIX", "QUADOBJ", "QSECTION", "QCMATRIX", "INDICATORS"),
)
_SYNONYMS = {"OBJSENS": "OBJSENSE", "OBJSEN": "OBJSENSE"}
_FIXED_FIELDS = (slice(1, 4), slice(4, 14), slice(14, 24), slice(24, 39), slice(39, 49), slice(49, 61))
_PART_LINES = 500
_LONGEST_LINE = 1000  # SCIP takes the rest of a longer line for a new one
# A line with gaps and a number where the fixed format has them, and two words in the place of one name.
_LOOKS_FIXED = re.compile(r"\n ...(?=.{8}  .{8}  .{0,11}\d)(?:.{0,6} \S|.{10}.{0,6} \S|.{35}.{0,6} \S)")

EXTRAS = ("SOS", "QMATRIX", "QUADOBJ", "QSECTION", "QCMATRIX", "INDICATORS")
SET_KINDS = ("S1", "S2")
BACKWARD = ("OI", "FF")  # CPLEX's "only if" and "if and only if"
RELATIONS = {"L": "<=", "G": ">=", "E": "="}

_NUMBER = re.compile(rf"[-+]?+{NUMBER}")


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

    def parts(self) -> Iterator["Section"]:
        """Yield the section in pieces of a few hundred lines."""
        for start in range(0, len(self.lines), _PART_LINES):
            yield replace(self, number=self.number + start, lines=self.lines[start : start + _PART_LINES])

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


def split(text: str, path: StrPath) -> tuple[list[Section], bool]:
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
    for line in (line for section in sections if section.name == "ROWS" for line in section.lines):
        if line.startswith("*"):
            continue
        if line[12:14].strip():
            return False  # from here on SCIP knows that the format is free
        if len(line[4:12].split()) > 1:
            return True
    return _LOOKS_FIXED.search(text) is not None


# The sections of an MPS file that follow BOUNDS: sets, quadratic terms and indicators.
#
# SCIP passes over their entries for unknown columns without an error.


def starts_set(section: Section, number: int, fields: list[str], columns: Container[str]) -> bool:
    """Tell a set's first line from the line of a member that is named `S1` or `S2`, which is indented further."""
    if fields[0] not in SET_KINDS:
        return False
    is_like_member = fields[0] in columns and len(fields) == 2 and _NUMBER.fullmatch(fields[1])
    return not is_like_member or section.lines[number - section.number - 1][1:3] == fields[0]


def check_columns(
    section: Section, records: Iterable[tuple[int, list[str]]], columns: Container[str], path: StrPath
) -> None:
    """Refuse an entry for a column that the file does not have."""
    for number, fields in records:
        if section.name == "SOS":
            names = [] if starts_set(section, number, fields, columns) else fields[:1]
        else:
            names = fields[2:3] if section.name == "INDICATORS" else fields[:2] + fields[3:4]
        for name in (name for name in names if name not in columns):
            raise InputError(f"{path}, line {number}: the column {name[:80]!r} is not declared under COLUMNS")


def has_both_triangles(records: Iterable[tuple[int, list[str]]]) -> bool:
    """Tell whether each product of two columns stands twice, as older versions of Pyomo write it under QUADOBJ.

    That section is meant for one triangle of the matrix, so SCIP would double each product.
    """
    products = {tuple(fields) for _, fields in records if len(fields) == 3 and fields[0] != fields[1]}
    return bool(products) and all((second, first, value) in products for first, second, value in products)


@dataclass
class Additions:
    """What takes the place of indicators that point backwards.

    Attributes:
        dropped: The rows that only such an indicator used.
        rows: The type of each new row.
        entries: For each column, its new rows with their values.
        sides: Each new row with its right side.
        indicators: The fields of each new line under INDICATORS.
    """

    dropped: set[str] = field(default_factory=set)
    rows: dict[str, str] = field(default_factory=dict)
    entries: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    sides: list[tuple[str, str]] = field(default_factory=list)
    indicators: list[list[str]] = field(default_factory=list)

    def add(self, row: str, indicator: Indicator) -> None:
        """Add a row, and the indicator that switches it on."""
        self.rows[row] = next(kind for kind, relation in RELATIONS.items() if relation == indicator.relation)
        for coefficient, column in indicator.terms:
            self.entries.setdefault(column, []).append((row, repr(coefficient)))
        self.sides.append((row, repr(indicator.side)))
        self.indicators.append(["IF", row, indicator.binary, str(indicator.value)])

    def merged(self, records: Iterable[list[str]], helpers: list[str]) -> Iterator[list[str]]:
        """Yield the lines under COLUMNS with the new entries, and without those of the dropped rows."""
        waiting = dict(self.entries)
        for column, *pairs in [*records, *([helper] for helper in helpers)]:
            new = [] if "'MARKER'" in pairs else waiting.pop(column, [])
            for row, value in [*new, *zip(pairs[::2], pairs[1::2], strict=True)]:
                if row not in self.dropped:
                    yield [column, row, value]


def turned_around(
    backward: list[list[str]],
    kinds: Mapping[str, str],
    entries: Iterable[tuple[str, str, str]],
    sides: Mapping[str, str],
    converses: Converses,
) -> Additions:
    """Return forward indicators for backward ones.

    Args:
        backward: The fields of their lines: `OI` or `FF`, a row, a binary column and its value.
        kinds: The type of each row.
        entries: The matrix, as columns, rows and values.
        sides: The right side of each row that has one.
        converses: What turns them around.
    """
    terms: dict[str, list[tuple[float, str]]] = {fields[1]: [] for fields in backward}
    for column, row, value in entries:
        if row in terms:
            terms[row].append((float(value), column))
    additions = Additions(dropped={row for kind, row, *_ in backward if kind == "OI"})
    for _, row, binary, value in backward:
        indicator = Indicator(binary, int(value), terms[row], RELATIONS[kinds[row]], float(sides.get(row, 0)))
        for forward in converses.of(indicator, row):
            additions.add(converses.aliases.fresh(), forward)
    return additions
