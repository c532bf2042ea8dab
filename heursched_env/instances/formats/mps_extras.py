"""The sections of an MPS file that follow BOUNDS: sets, quadratic terms and indicators.

SCIP passes over their entries for unknown columns without an error.
"""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.indicators import Converses, Indicator
from heursched_env.instances.formats.mps_sections import Section
from heursched_env.instances.formats.words import NUMBER

EXTRAS = ("SOS", "QMATRIX", "QUADOBJ", "QSECTION", "QCMATRIX", "INDICATORS")
SET_KINDS = ("S1", "S2")
BACKWARD = ("OI", "FF")  # CPLEX's "only if" and "if and only if"
RELATIONS = {"L": "<=", "G": ">=", "E": "="}

_NUMBER = re.compile(rf"[-+]?+{NUMBER}")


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
