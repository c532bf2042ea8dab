"""Splitting an MPS file into sections and fields."""

import re
import textwrap
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise

from heursched_env.errors import InputError
from heursched_env.files import StrPath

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
