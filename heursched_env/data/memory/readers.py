"""Reading solution files as SCIP, HiGHS, Gurobi, CPLEX and MIPLIB write them. The contents tell the format."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from heursched_env.data.memory.solution import Origin, Solution
from heursched_env.errors import InputError
from heursched_env.files import StrPath, decode
from heursched_env.instances.compression import unpack
from heursched_env.instances.filenames import stem, without_compression

SUFFIXES = (".sol", ".mst", ".json", ".xml", ".txt", ".solution")
# Solvers write a bound that is missing as a number of this size.
INFINITY = 1e20

# Per variable its name, its value as it was written, and where it stands.
Entries = Iterable[tuple[str, Any, str]]
_HEADER = re.compile(r"(solution status|objective value)\s*:|=obj=", re.IGNORECASE)
_NO_SOLUTION = re.compile(r"no solution available|=infeas=|=inf=", re.IGNORECASE)
_COLUMNS = re.compile(r"# Columns -?[0-9]{1,12}( sparse)?")
_COST = re.compile(r"\s*\(obj:[^)]*\)$")


def label_of(path: StrPath) -> str:
    """The stem of the instance that a solution file belongs to: `a` for `a.sol.gz` and for `a.mps.gz.sol`."""
    name = Path(without_compression(path))
    return stem(name.stem if name.suffix.lower() in SUFFIXES else name)


def read_solution(path: StrPath) -> Solution:
    """Read one solution. Of several in one file, it takes the best.

    A file is partial if it is a start (`.mst`), or calls a value unknown, or lists a zero and has no header by which
    its writer leaves zeros out.

    Raises:
        InputError: The file is missing, damaged or of another kind, or holds no solution.
    """
    text = decode(unpack(path).content, path).strip()
    try:
        values = _values(_entries(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    has_header = bool(_HEADER.match(text))
    if not values and not has_header:
        raise InputError(f"{path}: holds no values of variables")
    known = {name: value for name, value in values.items() if not math.isnan(value)}
    is_start = without_compression(path).lower().endswith(".mst")
    is_partial = is_start or len(known) < len(values) or (not has_header and 0.0 in known.values())
    return Solution(list(known), np.array(list(known.values()), float), is_partial, origin=Origin(label_of(path)))


def _entries(text: str) -> Entries:
    if text.startswith("{"):
        return _of_json(text)
    if text.startswith("<"):
        return _of_xml(text)
    lines = [line.rstrip() for line in text.split("\n")]
    if re.search(r"(?m)^# (Primal solution values|Columns -?\d+)", text):
        return _of_highs(lines)
    if re.match(r"Columns\s+Index Status", text):
        return _of_highs_table(lines)
    return _of_lines(lines)


def _values(entries: Entries) -> dict[str, float]:
    """The values by name, with NaN for one that is called unknown."""
    values: dict[str, float] = {}
    for name, written, place in entries:
        try:
            value = float(written)
        except (TypeError, ValueError, OverflowError):
            if str(written).lower() not in ("unknown", "invalid", "+infinity", "-infinity"):
                raise InputError(f"{place}: {str(written)[:30]!r} is no value for {name[:60]!r}") from None
            value = math.nan
        else:
            if math.isnan(value):
                raise InputError(f"{place}: the value of {name[:60]!r} is not a number")
        if abs(value) >= INFINITY:
            value = math.nan
        if values.setdefault(name, value) != value and not math.isnan(value):
            raise InputError(f"{place}: {name[:60]!r} has two different values")
    return values


def _of_lines(lines: list[str]) -> Iterator[tuple[str, str, str]]:
    """A name and a value per line: SCIP's, MIPLIB's and Gurobi's."""
    for number, line in enumerate(map(str.strip, lines), 1):
        if number < 4 and _NO_SOLUTION.match(line):
            raise InputError("says that there is no solution")
        if not line or line.startswith("#") or (number < 4 and _HEADER.match(line)):
            continue
        words = (_COST.sub("", line) if line.endswith(")") else line).rsplit(None, 1)
        if len(words) < 2:
            raise InputError(f"line {number}: expected a name and a value, not {line[:60]!r}")
        yield words[0], words[1], f"line {number}"


def _of_highs(lines: list[str]) -> Iterator[tuple[str, str, str]]:
    """HiGHS's raw and sparse styles, and its file of improving solutions, in which the last is the best."""
    end = lines.index("# Dual solution values") if "# Dual solution values" in lines else len(lines)
    starts = [number for number, line in enumerate(lines[:end], 1) if _COLUMNS.fullmatch(line)]
    if not starts:
        raise InputError("says that there is no solution")
    count = int(lines[starts[-1] - 1].split()[2])
    block = lines[starts[-1] : starts[-1] + abs(count)]
    if len(block) < abs(count):
        raise InputError(f"is cut short: it has {len(block)} of {abs(count)} values")
    for number, line in enumerate(block, starts[-1] + 1):
        words = line.rsplit(None, 2 if count < 0 else 1)  # the sparse style ends a line with the variable's index
        if len(words) < 2:
            raise InputError(f"line {number}: expected a name and a value, not {line[:60]!r}")
        yield words[0], words[1], f"line {number}"


def _of_highs_table(lines: list[str]) -> Iterator[tuple[str, str, str]]:
    """HiGHS's pretty style. Its status and its dual value may be blank, and it has a type only for a MIP."""
    if "Rows" not in lines:
        raise InputError("is cut short: its table of columns does not end")
    for number, line in enumerate(lines[2 : lines.index("Rows")], 3):
        words = line.split()
        numbers = words[2:-1] if words[1:] and re.fullmatch(r"[A-Z]{2}", words[1]) else words[1:-1]
        if len(numbers) < 3 or numbers[2].isalpha():
            raise InputError(f"line {number}: has no value of a variable")
        yield words[-1], numbers[2], f"line {number}"


def _of_json(text: str) -> Iterator[tuple[str, Any, str]]:
    """Gurobi's JSON, or an object of names and values."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON, or cut short: {error}") from None
    if "SolutionInfo" not in document and not isinstance(document.get("Vars"), list):
        yield from ((name, value, "the JSON object") for name, value in document.items())
        return
    variables = document.get("Vars")
    for number, item in enumerate(variables if isinstance(variables, list) else (), 1):
        tags = item.get("VTag") if isinstance(item, dict) else None
        name = (
            item.get("VarName", tags[0] if isinstance(tags, list) and tags else tags) if isinstance(item, dict) else 0
        )
        if not isinstance(name, str):
            raise InputError(f'item {number} of "Vars" has no "VarName"')
        yield name, item.get("X"), f'item {number} of "Vars"'


def _of_xml(text: str) -> Entries:
    """CPLEX's solutions and starts, of which the first is the best."""
    parser = expat.ParserCreate("utf-8")
    entries = []
    solutions = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal solutions
        solutions += tag == "CPLEXSolution"
        if tag == "variable" and solutions == 1:
            place = f"line {parser.CurrentLineNumber}"
            if "name" not in attributes:
                raise InputError(f"{place}: a variable has no name")
            entries.append((attributes["name"], attributes.get("value"), place))

    def refuse(*_: object) -> None:
        raise InputError("has a document type, which no solver writes")

    parser.StartElementHandler = start
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML, or cut short: {error}") from None
    return entries
