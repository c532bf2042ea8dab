"""What is known about instances, in the `.solu` format of MIPLIB and SCIP's test sets.

A line is `=TAG= NAME [VALUE]`, and `#` starts a comment.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from heursched_env.errors import InputError
from heursched_env.files import StrPath, read_text, write_text
from heursched_env.instances.finding import groups, stem, without_compression

T = TypeVar("T")

_WITH_VALUE = ("opt", "best")
_WITHOUT_VALUE = ("inf", "unbd", "feas", "unkn")
_BY_STRENGTH = ("unkn", "feas", "best", "opt", "unbd", "inf")
_DUAL_BOUND = "bestdual"
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
_TAGGED = re.compile(r"\s*+=(\w++)=\s++(\S.*)")
# A name may hold blanks. It is matched word by word, which keeps the time linear.
_NAME = r"(\S++(?:\s++\S++)*?)"
_COMMENT = r"(\s++#(?!\d).*|\s*+)"
_NAME_AND_VALUE = re.compile(rf"{_NAME}\s++({_NUMBER})(\s*+#.*|\s*+)")
# SCIP's scripts take the second field for the name, so its test sets have lines such as `=inf= a 1e+20`.
_NAME_ALONE = re.compile(rf"{_NAME}(?:\s++(?:{_NUMBER}|[-+]?+(?i:inf(?:inity)?|nan)|-++))?{_COMMENT}")


@dataclass(frozen=True)
class Known:
    """What a `.solu` file says about one instance.

    Attributes:
        tag: `opt` (the value is optimal), `best` (it is the best known), `inf` (infeasible), `unbd` (unbounded),
            `feas` (feasible, with no value given) or `unkn` (nothing is known).
        value: The objective value, which `opt` and `best` have and the other tags lack.
    """

    tag: str
    value: float | None = None

    def __post_init__(self) -> None:
        """Refuse what no `.solu` file can hold."""
        has_value = self.value is not None and math.isfinite(self.value)
        if not (has_value if self.tag in _WITH_VALUE else self.tag in _WITHOUT_VALUE and self.value is None):
            raise InputError(f"a .solu file cannot hold the tag {self.tag!r} with the value {self.value}")


@dataclass(frozen=True)
class _Line:
    name: str
    known: Known
    comment: str


def read_known(path: StrPath) -> dict[str, Known]:
    """Read a `.solu` file into what it says about each name. Dual bounds (`=bestdual=`) are passed over.

    Raises:
        InputError: A line is malformed, or two lines contradict each other.
    """
    entries: dict[str, Known] = {}
    for number, text in enumerate(read_text(path).split("\n"), 1):
        where = f"{path}, line {number}"
        if line := _parse(text, where):
            entries[line.name] = _merged(entries.get(line.name, line.known), line, where)
    return entries


def read_solu(path: StrPath) -> dict[str, float]:
    """Read only the optimal and best known values of a `.solu` file, by name."""
    return {name: known.value for name, known in read_known(path).items() if known.value is not None}


def key_of(values: Mapping[str, object], instance: StrPath) -> str | None:
    """Return the name under which `values` lists an instance, if any.

    That is its file name, with or without suffixes, and possibly after its last folders. The longest match counts.
    """
    folders = Path(instance).parent.resolve().parts
    for start in range(len(folders) + 1):
        for name in (Path(instance).name, without_compression(instance), stem(instance)):
            if (key := Path(*folders[start:], name).as_posix()) in values:
                return key
    return None


def distinct_names(instances: Iterable[StrPath]) -> dict[Path, str]:
    """Return a name for each instance that `look_up` finds again: its stem, with more only where stems are equal."""
    by_stem: dict[str, list[Path]] = {}
    for path in dict.fromkeys(map(Path, instances)):
        by_stem.setdefault(stem(path), []).append(path)
    names = {}
    for shared, paths in by_stem.items():
        labels = groups(paths)
        counts = Counter(labels.values())
        for path, label in labels.items():
            name = shared if counts[label] == 1 else path.name
            names[path] = name if len(counts) == 1 else f"{label}/{name}"
    return names


def look_up(values: Mapping[str, T], instance: StrPath) -> T | None:
    """Return what the result of `read_known` or `read_solu` holds for an instance file, if anything."""
    key = key_of(values, instance)
    return None if key is None else values[key]


def update_solu(path: StrPath, entries: Mapping[str, Known]) -> None:
    """Write entries to a `.solu` file atomically, and keep its other lines and its comments.

    An entry replaces the line of the same name, whichever is better: only the caller knows the objective's sense.
    """
    for name in entries:
        if not name.strip() or "\n" in name or "\r" in name or re.search(r"\s#\s", name):
            raise InputError(f"{path}: the name {name!r} cannot stand in a .solu file")
    old = read_text(path).removesuffix("\n").split("\n") if Path(path).exists() else []
    unwritten = dict(entries)
    lines = []
    for number, text in enumerate(old, 1):
        line = _parse(text, f"{path}, line {number}")
        if line is None or line.name not in entries:
            lines.append(text)
        elif line.name in unwritten:
            known = unwritten.pop(line.name)
            lines.append(text if known == line.known else f"{_format(line.name, known)}  {line.comment}".rstrip())
        elif line.comment:
            lines.append(line.comment)
    lines += [_format(name, known) for name, known in unwritten.items()]
    write_text(path, "".join(f"{line}\n" for line in lines))


def _format(name: str, known: Known) -> str:
    value = "" if known.value is None else " " + repr(float(known.value)).removesuffix(".0")
    if not value and (parts := _NAME_ALONE.fullmatch(name)) and parts[1] != name:
        value = " -"  # or the end of a name such as `plan 2` would be read as a value
    return f"={known.tag}= {name}{value}"


def _parse(text: str, where: str) -> _Line | None:
    if not text.strip() or text.lstrip().startswith("#"):
        return None
    tagged = _TAGGED.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    tag = tagged[1].lower() if tagged else ""
    if tag == _DUAL_BOUND:
        return None
    if tagged and tag in _WITH_VALUE:
        parts = _NAME_AND_VALUE.fullmatch(tagged[2])
        # In `a 1,5 # from 2021`, the year must not pass for the value.
        if parts and not re.search(r"\s#\s", parts[1] + " ") and math.isfinite(float(parts[2])):
            return _Line(parts[1], Known(tag, float(parts[2])), parts[3].strip())
    if tagged and tag in _WITHOUT_VALUE and (parts := _NAME_ALONE.fullmatch(tagged[2])):
        return _Line(parts[1], Known(tag), parts[2].strip())
    expected = "`=opt= NAME VALUE`, `=best= NAME VALUE`, `=inf= NAME` or `=unbd= NAME`"
    raise InputError(f"{where}: expected {expected}, not {text.strip()[:60]!r}")


def _merged(earlier: Known, line: _Line, where: str) -> Known:
    """Of two statements about one instance, return the one that says more."""
    weak, strong = sorted((earlier, line.known), key=lambda known: _BY_STRENGTH.index(known.tag))
    if weak.value is not None and strong.value is not None:
        if weak.value != strong.value:
            raise InputError(f"{where}: {line.name} has two different values")
    elif weak != strong and weak.tag != "unkn" and (weak.tag != "feas" or strong.tag == "inf"):
        raise InputError(f"{where}: {line.name} is listed both as ={weak.tag}= and as ={strong.tag}=")
    return strong
