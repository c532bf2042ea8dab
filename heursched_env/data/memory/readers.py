"""Reading solution files as solvers and spreadsheets write them. The contents tell the format."""

import csv
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from heursched_env.data.memory.solution import Origin, Solution
from heursched_env.errors import InputError
from heursched_env.files import StrPath, decode
from heursched_env.instances.compression import unpack
from heursched_env.instances.finding import stem, without_compression

SUFFIXES = (".sol", ".mst", ".json", ".xml", ".txt", ".solution", ".slx", ".csv")
# Solvers write a bound that is missing as a number of this size.
INFINITY = 1e20

# A variable's name, its value as it was written, and where it stands.
Entry = tuple[str, Any, str]
# A line's number and its text.
Line = tuple[int, str]

_NO_SOLUTION = "says that there is no feasible solution"
_UNKNOWN = ("unknown", "invalid", "+infinity", "-infinity")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")
_OBJECTIVE = re.compile(r"objective value\s*:|=obj=", re.IGNORECASE)
_STATED_OBJECTIVE = re.compile(
    r"(?i)(?:objective ?value|=obj=|\"ObjVal|^objective)[ \t:=\"]+([-+]?\d+\.?\d*(?:e[-+]?\d+)?)", re.MULTILINE
)
_FAILURE = re.compile(r"no solution available|=inf(eas)?=|solution status\s*:\s*infeasible", re.IGNORECASE)
_COST = re.compile(r"\(obj:[^)]*\)(\s*#.*)?$")
# ZIMPL's names hold a `#`, so a comment needs a space before it.
_COMMENT = re.compile(r"(^|\s)(#|//).*|^[%!*\\;]+\s.*")
_HEADING = re.compile(r"(.*[\s_.])?(x|val|values?|sol|solution|primal|activity|level)", re.IGNORECASE)
_BRACKETS = re.compile(r"\[.*\]|\(.*\)|\{.*\}")
_HEAD = re.compile(
    r"(?:solution status: (?!infeasible)[a-z ]*\n)?(?:# (?:Solution for|Objective value) .*\n)*"
    r"(?P<whole>(?:objective value:|=obj=) +[-+.\de]+\n)?"
)
_PAIR = r"[A-Za-z_][!-~]*+(?<![,;:=]) ++[-+.\deE]++"
_SCIPS_BODY = re.compile(rf"(?:{_PAIR}[ \t]++\(obj:[-+.\de]++\)\n)++")
_PLAIN_BODY = re.compile(rf"(?:{_PAIR}\n)++")
_COLUMNS = re.compile(r"# Columns (-?[0-9]{1,12})( sparse)?")


@dataclass(frozen=True)
class _Listing:
    """What a file lists.

    Attributes:
        is_partial: Whether the variables that it leaves out are unknown; `None` if its format does not tell.
    """

    entries: list[Entry]
    is_partial: bool | None = None


def label_of(path: StrPath) -> str:
    """The stem of the instance that a solution file belongs to: `a` for `a.sol.gz` and for `a.mps.gz.sol`."""
    name = Path(without_compression(path))
    return stem(name.stem if name.suffix.lower() in SUFFIXES else name)


def read_solution(path: StrPath) -> Solution:
    """Read one solution. Of several in a file of CPLEX, Xpress or HiGHS, it takes the best.

    A file is partial if it is a start (`.mst`), or calls a value unknown, or lists a zero and has no header by which
    its writer leaves zeros out.

    Raises:
        InputError: The file is missing, damaged, ambiguous or of another kind, or holds no feasible solution.
    """
    text = decode(unpack(path).content, path)
    is_start = without_compression(path).lower().endswith(".mst")
    if plain := _plain(text):
        names, numbers, is_whole = plain
        objective = _stated_objective(text[: _HEAD.match(text).end()])  # type: ignore[union-attr]
        return Solution(names, numbers, is_start or not (is_whole or numbers.all()), objective, Origin(label_of(path)))
    try:
        listing = _listing(text)
        values = _values(listing.entries)
        if not values and listing.is_partial is not False:
            raise InputError("holds no values of variables")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    known = {name: value for name, value in values.items() if not math.isnan(value)}
    is_partial = 0.0 in known.values() if listing.is_partial is None else listing.is_partial
    is_partial |= len(known) < len(values) or is_start
    numbers = np.array(list(known.values()), float)
    return Solution(list(known), numbers, is_partial, _stated_objective(text), Origin(label_of(path)))


def _plain(text: str) -> tuple[list[str], NDArray[np.float64], bool] | None:
    """The names and values of a file as SCIP or Gurobi writes it, and whether it leaves zeros out; else `None`.

    Large files are nearly all of this kind, and reading them line by line would delay a solve by seconds.
    """
    head = _HEAD.match(text)
    assert head is not None
    body = text[head.end() :]
    width = 3 if _SCIPS_BODY.fullmatch(body) else 2 if _PLAIN_BODY.fullmatch(body) else 0
    if not width or "objective" in body.lower():  # such a line may state the objective
        return None
    words = body.split()
    names = words[::width]
    try:
        numbers = np.array(list(map(float, words[1::width])))
    except ValueError:
        return None
    is_sound = len(set(names)) == len(names) and (np.abs(numbers) < INFINITY).all() and "NAME" not in names[:1]
    return (names, numbers, bool(head["whole"])) if is_sound else None


def _stated_objective(text: str) -> float | None:
    """What the file says that its solution costs. By that, an instance's own solution is known under any file name."""
    stated = [float(number) for number in _STATED_OBJECTIVE.findall(text)]
    is_last_best = "# Columns" in text  # HiGHS lists improving solutions
    return stated[-1 if is_last_best else 0] if stated and abs(stated[0]) < INFINITY else None


def _listing(text: str) -> _Listing:
    lines = [(number, line) for number, line in enumerate(map(str.strip, text.split("\n")), 1) if line]
    first = lines[0][1] if lines else ""
    if first.startswith("{"):
        return _of_json(text)
    if first.startswith("<"):
        return _of_xml(text.strip())
    if re.search(r"(?m)^\s*# (Primal solution values|Columns -?\d+)", text):
        return _of_highs(lines)
    if re.match(r"\s*Columns\s+Index\s+Status", text):
        return _of_highs_table(lines)
    if re.match(r"[A-Z][^#]* - objective value", first):
        return _of_cbc(lines)
    if re.match(r"\s*(c\s+)?Problem:.*\n\s*(c\s+)?Rows:|\s*s (mip|bas|ipt) \d", text):
        raise InputError("is GLPK's, whose files round the values or lack the names; write a name and a value per line")
    if first.split()[:1] == ["NAME"] and not _HEADING.fullmatch(first):
        return _of_xpress(lines)
    if lines and not text.endswith("\n") and _COST.search(lines[-2:][0][1]) and not _COST.search(lines[-1][1]):
        raise InputError(f"is cut short in line {lines[-1][0]}")
    return _of_lines(lines)


def _values(entries: list[Entry]) -> dict[str, float]:
    """The values by name, with NaN for one that is called unknown."""
    values: dict[str, float] = {}
    for name, written, place in entries:
        try:
            value = float(written)
        except (TypeError, ValueError, OverflowError):
            if str(written).lower() not in _UNKNOWN:
                raise InputError(f"{place}: {str(written)[:30]!r} is no value for {name[:60]!r}") from None
            value = math.inf
        if math.isnan(value):
            raise InputError(f"{place}: the value of {name[:60]!r} is not a number")
        value = value if abs(value) < INFINITY else math.inf
        if values.setdefault(name, value) != value:
            raise InputError(f"{place}: {name[:60]!r} has two different values")
    return {name: value if value < INFINITY else math.nan for name, value in values.items()}


def _refusal(number: int, line: str, expected: str = "a name and a value") -> InputError:
    return InputError(f"line {number}: expected {expected}, not {line[:60]!r}")


def _of_lines(lines: list[Line]) -> _Listing:
    """A name and a value per line: SCIP's, MIPLIB's, Gurobi's, and tables with two columns."""
    entries: list[Entry] = []
    rest: list[Line] = []
    is_whole = False
    for number, line in lines:
        if _FAILURE.match(line):
            raise InputError(_NO_SOLUTION)
        if _OBJECTIVE.match(line):
            if is_whole:
                raise InputError(f"line {number}: a second solution begins; give each a file of its own")
            is_whole = True
        elif cost := _COST.search(line):  # SCIP's, in which a name may hold anything
            *name, value = line[: cost.start()].rsplit(None, 1) or [""]
            if not name:
                raise _refusal(number, line)
            entries.append((name[0], value, f"line {number}"))
        elif line.startswith("All other variables"):  # the shells of CPLEX and SCIP
            is_whole = True
        elif not re.match(r"(?i)solution status\s*:", line):
            line = (line if line.startswith('"') else _COMMENT.sub("", line)).rstrip(",; \t")
            if line:
                rest.append((number, line))
    return _Listing(entries + _of_table(rest), False if is_whole else None)


def _of_table(lines: list[Line]) -> list[Entry]:
    """Two columns, perhaps under a heading. Whatever could be a third is refused: which would hold the values?"""
    if not lines:
        return []
    separator = _separator(lines[-1][1])
    has_heading = bool(_HEADING.fullmatch(_pair(*lines[0], separator)[1]))
    is_table = has_heading and separator is not None
    entries = [(*_pair(number, line, separator, is_table), f"line {number}") for number, line in lines[has_heading:]]
    return _with_decimal_points(entries) if separator == ";" else entries


def _separator(line: str) -> str | None:
    """What stands before the value in this line; `None` for spaces."""
    if re.search(r";\s*\"?[^\s;\])]+$", line):
        return ";"
    is_decimal_comma = re.search(r"(?<!,)\s[-+]?[\d.]+,\d+$", line)
    return "," if re.search(r",\s*\"?[^\s,\])]+$", line) and not is_decimal_comma else None


def _pair(number: int, line: str, separator: str | None, is_table: bool = False) -> tuple[str, str]:
    if '"' in line and separator:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = []
    else:
        fields = line.rsplit(separator, 1)
    if len(fields) != 2 or not fields[0].strip():
        raise _refusal(number, line)
    name = fields[0].strip().removesuffix(" =").removesuffix(":").strip()
    # A name may hold spaces, and anything in its brackets or quotes. A number beside it is another column.
    if not line.startswith('"'):
        bare = _BRACKETS.sub("[]", name)
        words = bare.split()
        has_number = not is_table and len(words) > 1 and any(_NUMBER.fullmatch(word.rstrip(",;")) for word in words)
        if has_number or (separator and separator in bare) or re.match(r"=\w+=\s", name):
            raise _refusal(number, line, "only a name and a value")
    elif not separator:
        name = name.strip('"')
    return name, fields[1].strip()


def _with_decimal_points(entries: list[Entry]) -> list[Entry]:
    """Where semicolons part the columns, a comma in a number is the decimal mark, unless it may group thousands."""
    commas = [entry for entry in entries if "," in entry[1]]
    may_group = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value) for _, value, _ in commas)
    if commas and (may_group or any("." in value for _, value, _ in entries)):
        _, value, place = commas[0]
        raise InputError(f"{place}: {value[:30]!r} is ambiguous; write decimal points, and no marks for thousands")
    return [(name, value.replace(",", "."), place) for name, value, place in entries]


def _of_cbc(lines: list[Line]) -> _Listing:
    """CBC's status, and then an index, a name, a value and a reduced cost per line. It may leave zeros out."""
    status = lines[0][1].partition(" - ")[0]
    if not status.startswith(("Optimal", "Stopped")) or "no integer solution" in status:
        raise InputError(f"{_NO_SOLUTION}: {status[:60]!r}")
    entries: list[Entry] = []
    last = -1
    for number, line in lines[1:]:
        # `**` marks a value that is outside its bounds.
        if not (found := re.fullmatch(r"(?:\*\*\s*)?(\d{1,12})\s+(\S+)\s+(\S+)\s+(\S+)", line)):
            raise _refusal(number, line, "CBC's index, name, value and reduced cost")
        if int(found[1]) <= last:  # so far it has listed the rows
            entries.clear()
        last = int(found[1])
        entries.append((found[2], found[3], f"line {number}"))
    return _Listing(entries, is_partial=False)


def _of_xpress(lines: list[Line]) -> _Listing:
    """Xpress's SLX, in which `C` marks a variable and other letters mark slacks, duals and reduced costs."""
    entries: list[Entry] = []
    for number, line in lines[1:]:
        words = line.split()
        if words == ["ENDATA"] or words[0] == "NAME":
            return _Listing(entries)
        if len(words) != 3 or len(words[0]) != 1:
            entries.append((*_pair(number, line, None), f"line {number}"))  # MIPLIB 2003 has no letters
        elif words[0] == "C":
            entries.append((words[1], words[2], f"line {number}"))
    raise InputError("is cut short: it has no ENDATA")


def _of_highs(lines: list[Line]) -> _Listing:
    """HiGHS's raw and sparse styles, and its file of improving solutions, in which the last is the best."""
    texts = [line for _, line in lines]
    primal = texts[: texts.index("# Dual solution values")] if "# Dual solution values" in texts else texts
    blocks = [(place, found) for place, line in enumerate(primal, 1) if (found := _COLUMNS.fullmatch(line))]
    if not blocks or "Infeasible" in primal:
        raise InputError(_NO_SOLUTION)
    first, heading = blocks[-1]
    count = abs(int(heading[1]))
    is_sparse = heading[1].startswith("-") or bool(heading[2]) or not count
    block = lines[first : first + count]
    if len(block) < count:
        raise InputError(f"is cut short: it has {len(block)} of {count} values")
    entries = []
    for number, line in block:
        words = line.rsplit(None, 1 + is_sparse)  # the sparse style ends a line with the variable's index
        if len(words) < 2 + is_sparse or line.startswith("# "):
            raise _refusal(number, line)
        entries.append((words[0], words[1], f"line {number}"))
    return _Listing(entries, False if is_sparse else None)


def _of_highs_table(lines: list[Line]) -> _Listing:
    """HiGHS's pretty style. Its status and its dual value may be blank, and it has a type only for a MIP."""
    texts = [line for _, line in lines]
    if "Rows" not in texts:
        raise InputError("is cut short: its table of columns does not end")
    if "Model status: Infeasible" in texts:
        raise InputError(_NO_SOLUTION)
    entries = []
    for number, line in lines[2 : texts.index("Rows")]:
        words = line.split()
        numbers = words[2:-1] if words[1:] and re.fullmatch(r"[A-Z]{2}", words[1]) else words[1:-1]
        if len(numbers) < 3 or numbers[2].isalpha():
            raise InputError(f"line {number}: has no value of a variable")
        entries.append((words[-1], numbers[2], f"line {number}"))
    return _Listing(entries)


def _of_json(text: str) -> _Listing:
    """Gurobi's JSON, or an object of names and values."""
    try:
        # As tuples of pairs, objects keep a name that they repeat.
        pairs = json.loads(text, object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON, or cut short: {error}") from None
    document = dict(pairs)
    variables = document.get("Vars")
    if isinstance(variables, list):
        # Gurobi leaves zeros out, so an empty list is a solution.
        return _Listing(list(_of_gurobi(variables)), None if variables else False)
    return _Listing([] if "SolutionInfo" in document else [(name, value, "the JSON object") for name, value in pairs])


def _of_gurobi(variables: list[Any]) -> Iterator[Entry]:
    for number, pairs in enumerate(variables, 1):
        item = dict(pairs) if isinstance(pairs, tuple) else {}
        tags = item.get("VTag")
        name = item.get("VarName", tags[0] if isinstance(tags, list) and tags else tags)
        if not isinstance(name, str):
            raise InputError(f'item {number} of "Vars" has no "VarName"')
        yield name, item.get("X"), f'item {number} of "Vars"'


def _of_xml(text: str) -> _Listing:
    """CPLEX's solutions and starts, of which the first is the best."""
    parser = expat.ParserCreate("utf-8")
    entries: list[Entry] = []
    header: dict[str, str] = {}
    solutions = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal solutions
        solutions += tag == "CPLEXSolution"
        if tag == "header" and solutions == 1:
            header.update(attributes)
        elif tag == "variable" and solutions == 1:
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
    if header.get("primalFeasible") == "0":
        raise InputError(_NO_SOLUTION)
    # The levels 2 and 4 leave the continuous variables out, and 3 only the zeros.
    return _Listing(entries, {"2": True, "3": False, "4": True}.get(header.get("writeLevel", "")))
