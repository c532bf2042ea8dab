"""Splitting an LP file into sections, and reading its special ordered sets (SOS)."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.words import NUMBER, Aliases, spelled

# The header that SCIP understands, in the order in which it needs the sections, and the ways to write it.
HEADERS = {
    "Minimize": r"min(?:imum|imi[sz]e)?",
    "Maximize": r"max(?:imum|imi[sz]e)?",
    "Subject To": r"subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?",
    "Lazy Constraints": r"lazy[ \t]+constraints(?:[ \t]+[123](?=[ \t]*$))?",
    "User Cuts": r"user[ \t]+cuts",
    "Bounds": r"bounds?",
    "Generals": r"gen(?:erals?)?|int(?:egers?)?",
    "Binaries": r"bin(?:ary|aries)?",
    "Semis": r"semi[- ]continuous|semis?",
    "SOS": r"sos",
    "End": r"end",
}
OBJECTIVES = ("Minimize", "Maximize")
ROWS = ("Subject To", "Lazy Constraints", "User Cuts")
_UNSUPPORTED = r"gen(?:eral)?[ \t]+constr(?:aint)?s?|gencons|g\.c\.|pwl(?:obj)?|scenario[ \t]+\w+(?=[ \t]*$)"
_ANY_HEADER = "|".join([_UNSUPPORTED, *HEADERS.values()])
_CANDIDATE = re.compile(rf"\n([ \t]*+)(?=[bgeilmpsu])({_ANY_HEADER})(?![^\s:])([ \t]*:)?", re.IGNORECASE | re.MULTILINE)
_AFTER_A_VARIABLE = re.compile(r"[ \t]*(?:[<>=]|free\b)", re.IGNORECASE)
_LINE_END = re.compile(r"[ \t]*$", re.MULTILINE)
_SCIP_STUMBLES = re.compile(r"(?i)ise|semi |s\.t$|\d|:")
_AMONG_ROWS = re.compile(r"(?m)^.*\bS[12] *::.*$")
_START_OR_MEMBER = re.compile(
    r"\s*+(?:(?:(?P<label>[^\s:]*+)\s*+:\s*+)?(?P<kind>[Ss][12])\s*+:\s*+:"
    rf"|(?P<name>[^\s:]++)\s*+:\s*+(?P<weight>[-+]?+\s*+{NUMBER})(?!\S))"
)


@dataclass(frozen=True)
class Section:
    """The text between two headers.

    Attributes:
        header: A key of `HEADERS`.
        body: The text, without comments. It starts on the header's line.
        line: The number of that line.
        path: The file, for errors.
    """

    header: str
    body: str
    line: int
    path: StrPath

    def error(self, position: int, cause: str) -> InputError:
        """Return an error about the line that holds a position of the body."""
        line = self.line + self.body.count("\n", 0, position)
        return InputError(f"{self.path}, line {line}: {cause}")

    def unexpected(self, position: int, expected: str) -> InputError:
        """Return an error which says what should stand at a position, in place of the next words."""
        rest = self.body[position:].lstrip()
        found = rest.partition("\n")[0][:60]
        return self.error(len(self.body) - len(rest), f"SCIP cannot read it: expected {expected}, not {found!r}")


def split(text: str, path: StrPath) -> tuple[list[Section], bool]:
    """Return the sections in SCIP's order, and whether SCIP would find the same ones in the text.

    Raises:
        InputError: The file is in another LP format, is cut short, or has a section that SCIP cannot read.
    """
    text = "\n" + re.sub(r"\\.*", "", text)
    is_tidy = text.isascii()
    if re.match(r"(?is)\s*(?:/\*.*?\*/\s*|//[^\n]*\s*)*+m(?:in|ax)\w*\s*:[^;:<>=]*;", text):
        raise InputError(f"{path}: is in lp_solve's LP format, not the CPLEX one that SCIP reads; save it as MPS")
    if re.search(r"(?i)\S[ \t]+end$", text.rstrip()[-200:]):  # the headers do not start lines of their own
        text = re.sub(rf"(?i)(?<=\S)[ \t]+(?=(?:{_ANY_HEADER})(?!\S))", "\n", text)
        is_tidy = False
    headers = _headers(text, path)
    if not headers or _kind(headers[0]) not in (*OBJECTIVES, "Subject To"):
        raise InputError(f"{path}: SCIP cannot read it: an LP file starts with Minimize or Maximize")
    preamble = text[: headers[0].start()].strip()
    if preamble and (_kind(headers[0]) not in OBJECTIVES or re.search(r"[<>+]", preamble)):
        raise InputError(f"{path}: expected Minimize or Maximize at its start, not {preamble[:40]!r}")
    if _kind(headers[-1]) != "End":
        cause = "it seems cut short, since it has no line `End`; if it is complete, add that line"
        raise InputError(f"{path}: SCIP cannot read it safely: {cause}")

    sections: list[Section] = []
    line = text.count("\n", 0, headers[0].end())
    for header, following in pairwise(headers):
        section = Section(_kind(header), text[header.end() : following.start()] + "\n", line, path)
        if not section.header:
            raise section.error(0, f"SCIP cannot read the section {header[2]!r}")
        if section.header == "End":
            raise section.error(0, "the file goes on after `End`")
        if section.header in OBJECTIVES and (sections or re.match(r"(?i)\s*multi-objectives", section.body)):
            raise section.error(0, "the file has several objectives, and SCIP optimises only one")
        sections.append(section)
        line += text.count("\n", header.end(), following.end())
    is_tidy = is_tidy and not preamble and not any(_SCIP_STUMBLES.search(header[0]) for header in headers)
    ordered = sorted(sections, key=_rank)
    return ordered, is_tidy and ordered == sections


def _rank(section: Section) -> int:
    """SCIP applies a type to the bounds that it has read so far, and misses any header after SOS but End."""
    return list(HEADERS).index("Generals" if section.header == "Binaries" else section.header)


def _kind(header: re.Match[str]) -> str:
    return next((name for name, pattern in HEADERS.items() if re.fullmatch(pattern, header[2], re.IGNORECASE)), "")


def _headers(text: str, path: StrPath) -> list[re.Match[str]]:
    """Return the keywords that start a section, leaving out rows and variables with names such as `end` or `bin`."""
    candidates = list(_CANDIDATE.finditer(text))
    words = {candidate[2] for candidate in candidates}
    variables = {word for word in words if len(word.split()) == 1 and _is_variable(word, text)}
    headers: list[re.Match[str]] = []
    kinds = {*OBJECTIVES, "End", ""}  # those that a variable's name can no longer start
    for candidate in candidates:
        if headers and candidate is not candidates[-1]:
            # Pyomo puts a row's label on a line of its own, so only a phrase is a header in spite of a colon.
            if candidate[3] and not (re.search(r"[ .]", candidate[2]) and _LINE_END.match(text, candidate.end())):
                continue
            if _AFTER_A_VARIABLE.match(text, candidate.end()):
                continue
            if candidate[2] in variables and (
                _kind(candidate) in kinds or not _is_set_as_header(candidate, headers, text, path)
            ):
                continue
        headers.append(candidate)
        kinds.add(_kind(candidate))
    return headers


def _is_variable(word: str, text: str) -> bool:
    """Tell whether a word follows a sign, a coefficient or a label somewhere, or has a bound."""
    for use in re.finditer(rf"{re.escape(word)}(?![^\s<>=+-])", text):
        before = text[max(0, use.start() - 20) : use.start()]
        if re.search(r"(?:[-+]\s*|[:<>=][ \t]*|[\s+-][\d.]+[ \t]+)\Z", before):
            return True
        if before[-1:].isspace() and _AFTER_A_VARIABLE.match(text, use.end()):
            return True
    return False


def _is_set_as_header(candidate: re.Match[str], headers: list[re.Match[str]], text: str, path: StrPath) -> bool:
    """Decide, for a word that also names a variable, by how the file sets its first header."""
    kind = _kind(candidate)
    first = headers[0]
    if candidate[1] != first[1] or candidate[2][0].isupper() != first[2][0].isupper():
        return False
    is_followed_by_indent = re.compile(rf"[ \t]*\n+{first[1]}[ \t]").match(text, candidate.end())
    if is_followed_by_indent or kind == "Subject To":
        return kind != "Subject To" or len(headers) == 1
    if re.search(rf"\n{first[1]}[ \t]+[^\s+<>=-]", text):
        return True  # the file indents its data
    line = text.count("\n", 0, candidate.end())
    raise InputError(f"{path}, line {line}: {candidate[2]!r} may be a variable or start a section; rename the variable")


def with_sets_apart(sections: list[Section]) -> list[Section]:
    """Move sets that stand among the constraints, as JuMP has written them, to the end."""
    others = []
    sets = []
    for section in sections:
        if section.header in ROWS and "::" in section.body:
            others.append(replace(section, body=_AMONG_ROWS.sub("", section.body)))
            sets.append(replace(section, header="SOS", body="\n".join(_AMONG_ROWS.findall(section.body)) + "\n"))
        else:
            others.append(section)
    return others + sets


def members(sections: list[Section]) -> list[str]:
    """Return the variables that stand in sets, each once.

    Raises:
        InputError: A set is malformed.
    """
    return list(dict.fromkeys(part["name"] for part in _parts(sections) if part["name"]))


def rewritten_sets(sections: list[Section], variables: Container[str], aliases: Aliases) -> str:
    """Return the sets as SCIP reads them. `variables` holds the file's variables, as `spelled` gives them."""
    lines = []
    for part in _parts(sections):
        if part["kind"]:
            label = spelled(part["label"], aliases) if part["label"] else ""
            # SCIP takes a label that also names a variable for one more member of the set before.
            lines.append(f" {label if label and label not in variables else aliases.fresh()}: {part['kind'].upper()}::")
        else:
            lines.append(f"  {spelled(part['name'], aliases)}:{''.join(part['weight'].split())}")
    return "".join(f"{line}\n" for line in lines)


def _parts(sections: list[Section]) -> Iterator[re.Match[str]]:
    """Yield the start of each set, followed by its members."""
    for section in (section for section in sections if section.header == "SOS"):
        position = 0
        end = len(section.body.rstrip())
        while position < end:
            part = _START_OR_MEMBER.match(section.body, position)
            if part is None or not (position or part["kind"]):
                raise section.unexpected(position, "a set such as `s: S1:: x:1 y:2`")
            yield part
            position = part.end()
