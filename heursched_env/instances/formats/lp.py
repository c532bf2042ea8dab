"""Checking an LP file, and rewriting it where SCIP would refuse it or read another problem."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass, field

from heursched_env.errors import DataWarning, InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.indicators import Converses
from heursched_env.instances.formats.lp_names import with_plain_names
from heursched_env.instances.formats.lp_syntax import (
    OBJECTIVES,
    ROWS,
    RowReader,
    Section,
    relation_of,
    rewritten_sets,
    set_parts,
    split,
    under,
)
from heursched_env.instances.formats.words import (
    INFINITY,
    NAME,
    NUMBER,
    PLAIN_NAME,
    RELATION,
    Aliases,
    check_sense,
    spelled,
)
from heursched_env.instances.formats.writers import LpWriter

_TYPES = ("Generals", "Binaries", "Semis")
_VALUE = rf"[-+]?+[ \t]*+(?:{NUMBER}|{INFINITY})"
_BOUND = re.compile(
    rf"\s*+(?:(?P<left>{_VALUE})\s*+(?P<before>{RELATION})\s*+)?"
    rf"(?P<name>(?!{NUMBER}(?![^\s<>=]))[^\s<>=+*,:-][^\s<>=]*+)"
    rf"(?:\s*+(?P<after>{RELATION})\s*+(?P<right>{_VALUE})|\s++(?P<free>(?i:free)))?(?!\S)"
)
_STRAY = re.compile(rf"[<>=]|[,;](?!\S)|(?<!\S)(?:{NUMBER}|[-+])(?!\S)")
_HYPHENATED = re.compile(r"[^\W\d][^^-]*+-.*[^:]")
_SYMBOLS = {"\N{MINUS SIGN}": "-", "\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">="}
_FIRST_HEADER = re.compile(r"(?im)^[ \t]*+(min|max)(?:imi[sz]e|imum)?(?![^\s:\\])")
_VARIABLE = re.compile(PLAIN_NAME + "(?!:)")
# GLPK's own reader passes over this comment, which ends the objective.
_GLPK_CONSTANT = re.compile(rf"\\\* constant term = ([-+]?+{NUMBER}) \*\\(?=\s++(?i:subject\s++to)\s)")


@dataclass
class _Bounds:
    lower: dict[str, float] = field(default_factory=dict)
    upper: dict[str, float] = field(default_factory=dict)
    is_repaired: bool = False


def normalise(text: str, path: StrPath, aliases: Aliases) -> str:
    """Return the text itself if SCIP reads it correctly, or else the same problem in a form that it does.

    Raises:
        InputError: The file is malformed, cut short or ambiguous.
    """
    aliases.avoid(text)
    plain, doubts = with_plain_names(_GLPK_CONSTANT.sub(r" + \1", text, count=1), aliases)
    sections, is_tidy = split(plain if plain.isascii() else plain.translate(str.maketrans(_SYMBOLS)), path)
    bounds = _read_bounds(sections, aliases, is_from_or_tools=LpWriter.OR_TOOLS.wrote(text))
    typed = {name: spelled(name, aliases) for name in _listed(sections, *_TYPES)}
    for name in _listed(sections, "Semis"):
        if bounds.upper.get(name, math.inf) < 0:  # SCIP would read it as one that cannot be 0
            cause = f"SCIP cannot read {aliases.original(name)[:80]!r}, which is semicontinuous and negative"
            raise InputError(f"{path}: {cause}; model its negative instead")
    # A word such as `New-York` is one name if it stands alone somewhere.
    whole_words = {*bounds.lower, *bounds.upper, *typed}
    if LpWriter.GUROBI.wrote(plain):  # for a file that was edited; in others, all names are plain by now
        whole_words.update(word for word in set(plain.split()) if "-" in word[1:-1] and _HYPHENATED.fullmatch(word))
    converses = Converses({typed[name] for name in _listed(sections, "Generals", "Binaries")}, aliases)

    reader = RowReader(whole_words, converses)
    written = under(sections, *OBJECTIVES, *ROWS)
    bodies = [(section.header, reader.rewritten(section)) for section in written]
    doubts += reader.doubts
    is_tidy = is_tidy and plain == text and bodies == [(section.header, section.body) for section in written]
    used = set(_words("".join(body for _, body in bodies)))
    bounded = {name: spelled(name, aliases) for name in bounds.lower | bounds.upper}
    variables = used.union(bounded.values(), typed.values())
    parts_of_sets = list(set_parts(sections))
    in_sets = dict.fromkeys(part["name"] for part in parts_of_sets if part["name"])
    # PuLP and Pyomo write no bounds for a variable that stands only in a set.
    doubts += [
        f"{aliases.original(name)[:80]!r} stands in a set, but appears nowhere else, so its bounds are unknown; "
        "correct the name, or give it a line under Bounds"
        for name in in_sets
        if spelled(name, aliases) not in variables
    ]
    # A variable that only has a type is an error to SCIP, unless it also has a bound.
    unused = [name for name, spelling in typed.items() if spelling not in used and name not in bounded]
    if LpWriter.SCIP.wrote(text):
        doubts += _shared_names(sections)
    elif not LpWriter.HIGHS.wrote(text):  # the others give an unused variable a cost of 0, or leave it out
        used.update(spelled(name, aliases) for name in in_sets)
        doubts += _misspelt_names(used.difference(converses.helpers), typed, bounded, aliases)
    # These come last, since a file that is cut short or malformed raises doubts too, and has a better message.
    if doubts:
        raise InputError(f"{path}: {doubts[0]}")
    sets = rewritten_sets(parts_of_sets, variables, aliases)
    notes = converses.warnings
    if unused and LpWriter.HIGHS.wrote(text):
        notes.append(f"{aliases.original(unused[0])[:80]!r} has a type, but appears nowhere else")
    for message in notes:
        warnings.warn(f"{path}: {message}", DataWarning, stacklevel=2)
    if is_tidy and not (bounds.is_repaired or unused or sets or aliases.originals):
        return text

    parts = [*(f"{header}\n{body}" for header, body in bodies), "Bounds\n"]
    for name in [*bounded, *unused]:
        lower = bounds.lower.get(name, 0.0)
        upper = bounds.upper.get(name, math.inf)
        parts.append(f" {lower} <= {spelled(name, aliases)} <= {upper}\n")
    parts += ["Binaries\n", *(f" {name}\n" for name in converses.helpers)]
    for section in under(sections, *_TYPES):
        parts += [f"{section.header}\n", *(f" {typed[name]}\n" for name in section.body.split())]
    return "".join(parts) + (f"SOS\n{sets}" if sets else "") + "End\n"


def stating(sense: str, text: str, path: StrPath) -> str:
    """Return the text, since an LP file with an objective always states its sense.

    Raises:
        InputError: It states the other sense.
    """
    if header := _FIRST_HEADER.search(text):
        check_sense(header[1].upper(), sense, path)
    return text


def _words(rows: str) -> list[str]:
    """Split plain rows into names, numbers, relations, and labels with their colon."""
    return rows.replace("+", " ").replace("-", " ").replace(":", ": ").split()


def _shared_names(sections: list[Section]) -> Iterator[str]:
    """SCIP lets two variables share a name, and writes each once in the objective, the bounds and the types."""
    for headers in (OBJECTIVES, ("Bounds",), ("Generals", "Binaries")):
        words = Counter(word for section in under(sections, *headers) for word in section.body.split())
        for word, count in words.items():
            if count > 1 and re.fullmatch(NAME, word) and not re.fullmatch(rf"{INFINITY}|free", word):
                yield LpWriter.SCIP.shared_name(word)


def _misspelt_names(used: Set[str], typed: dict[str, str], bounded: dict[str, str], aliases: Aliases) -> Iterator[str]:
    """Yield each sign that a type or a bound misses its variable. Both mappings give the spelling of each name."""
    strays = [name for name, spelling in (typed | bounded).items() if spelling not in used]
    if not strays:
        return
    variables = set(filter(_VARIABLE.fullmatch, used))
    has_continuous = not variables <= set(typed.values())
    unbounded = {aliases.original(name).lower(): aliases.original(name) for name in variables - set(bounded.values())}
    for name in strays:
        if name not in bounded and has_continuous:
            yield (
                f"{aliases.original(name)[:80]!r} has a type, but appears nowhere else; correct the name, or give "
                "it a line under Bounds if it is meant to be unused"
            )
        elif name in bounded and name.lower() in unbounded:
            yield (
                f"{name[:80]!r} has a bound, but the rows have only {unbounded[name.lower()][:80]!r}; "
                "correct the name, or drop the bound"
            )


def _listed(sections: list[Section], *headers: str) -> Iterator[str]:
    for section in under(sections, *headers):
        if stray := _STRAY.search(section.body):
            expected = f"names with blanks between them under {section.header}"
            raise section.error(stray.start(), f"SCIP cannot read it: expected {expected}, not {stray[0]!r}")
        yield from section.body.split()


def _read_bounds(sections: list[Section], aliases: Aliases, is_from_or_tools: bool) -> _Bounds:
    bounds = _Bounds()
    places = {}
    expected = "a bound such as `0 <= x <= 1.5`"
    for section in under(sections, "Bounds"):
        for bound in section.scan(_BOUND, expected, lambda bound: bound["before"] or bound["after"] or bound["free"]):
            _apply(bound, bounds)
            places[bound["name"]] = (section, bound.start("name"))
    for name in [name for name in bounds.upper if name not in bounds.lower]:
        if is_from_or_tools:  # it writes a lower bound of 0, and leaves out one of minus infinity
            bounds.lower[name] = -math.inf
            bounds.is_repaired = True
        elif bounds.upper[name] < 0:
            section, position = places[name]
            raise section.error(
                position,
                f"{aliases.original(name)!r} has a negative upper bound and no lower bound, which some tools take "
                "for 0 and others for minus infinity; state the lower bound",
            )
    return bounds


def _apply(bound: re.Match[str], bounds: _Bounds) -> None:
    name = bound["name"]
    sides = []
    if bound["free"]:  # CBC writes it after an upper bound, which stays
        sides.append((bounds.lower, "-inf"))
    for relation, value, below in ((bound["before"], bound["left"], "<="), (bound["after"], bound["right"], ">=")):
        if relation and relation_of(relation) == "=":
            sides += [(bounds.lower, value), (bounds.upper, value)]
        elif relation:
            sides.append((bounds.lower if relation_of(relation) == below else bounds.upper, value))
    for side, value in sides:
        bounds.is_repaired |= name in side  # SCIP would not go back to 0 or to infinity
        side[name] = float("".join(value.split()))
