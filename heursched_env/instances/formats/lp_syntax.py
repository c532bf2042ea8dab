"""The grammar of an LP file: its sections, its rows and its sets, each rewritten in the narrow form that SCIP reads."""

import math
import re
from collections.abc import Callable, Container, Iterator, Set
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from heursched_env.errors import InputError
from heursched_env.files import StrPath
from heursched_env.instances.formats.indicators import Converses, Indicator
from heursched_env.instances.formats.words import INFINITY, NAME, NUMBER, PLAIN_NAME, RELATION, Aliases, spelled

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

_TERM = rf"(?:{NUMBER}\s++)?+{PLAIN_NAME}\s*+"
_LABEL = rf"(?:{PLAIN_NAME} *+:\s*+)?+"
_SUM = rf"[-+]?+\s*+{_TERM}(?:[-+]\s*+{_TERM})*+"
_PLAIN_OBJECTIVE = re.compile(rf"\s*+{_LABEL}(?:{_SUM}(?:[-+]\s*+{NUMBER}\s*+)?)?")
_PLAIN_ROWS = re.compile(rf"\s*+(?:{_LABEL}{_SUM}(?:[<>]=?|=)\s*+[-+]?+ *+{NUMBER} *+\n\s*+)*+")
# A label can only start a word. To look for its colon from every token would take quadratic time in a long word.
_TOKEN = re.compile(
    rf"(?<!\S)(?P<label>(?:{NAME}|[^\s:<>=]++)(?=[ \t]*+:))[ \t]*:|(?P<number>{NUMBER})|(?P<arrow><?->)"
    rf"|(?P<relation>{RELATION})|(?P<sign>[-+])|(?P<name>{NAME})|(?P<other>\S)"
)
_WORD = re.compile(r"\S+")
_FLIPPED = {"<=": ">=", ">=": "<=", "=": "="}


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

    def scan(
        self, pattern: re.Pattern[str], expected: str, fits: Callable[[re.Match[str]], object]
    ) -> Iterator[re.Match[str]]:
        """Yield the matches of which the body is made, or say what was expected where there is none that fits."""
        position = 0
        end = len(self.body.rstrip())
        while position < end:
            match = pattern.match(self.body, position)
            if match is None or not fits(match):
                rest = self.body[position:].lstrip()
                found = rest.partition("\n")[0][:60]
                raise self.error(len(self.body) - len(rest), f"SCIP cannot read it: expected {expected}, not {found!r}")
            yield match
            position = match.end()


def under(sections: list[Section], *headers: str) -> list[Section]:
    """Return the sections that have one of these headers."""
    return [section for section in sections if section.header in headers]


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
    ordered = _with_sets_apart(sorted(sections, key=_rank))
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


def _with_sets_apart(sections: list[Section]) -> list[Section]:
    """Move sets that stand among the constraints, as JuMP has written them, to the end."""
    others = []
    sets = []
    for section in sections:
        if section.header in ROWS and "::" in section.body:
            sets.append(replace(section, header="SOS", body="\n".join(_AMONG_ROWS.findall(section.body)) + "\n"))
            others.append(replace(section, body=_AMONG_ROWS.sub("", section.body)))
        else:
            others.append(section)
    return others + sets


def set_parts(sections: list[Section]) -> Iterator[re.Match[str]]:
    """Yield the start of each special ordered set, which has a `kind`, and then its members, which have a `name`."""
    expected = "a set such as `s: S1:: x:1 y:2`"
    for section in under(sections, "SOS"):
        yield from section.scan(_START_OR_MEMBER, expected, lambda part: part.start() or part["kind"])


def rewritten_sets(parts: list[re.Match[str]], variables: Container[str], aliases: Aliases) -> str:
    """Return the sets as SCIP reads them. `variables` holds the file's variables, as `spelled` gives them."""
    lines = []
    for part in parts:
        if part["kind"]:
            label = spelled(part["label"], aliases) if part["label"] else ""
            # SCIP takes a label that also names a variable for one more member of the set before.
            lines.append(f" {label if label and label not in variables else aliases.fresh()}: {part['kind'].upper()}::")
        else:
            lines.append(f"  {spelled(part['name'], aliases)}:{''.join(part['weight'].split())}")
    return "".join(f"{line}\n" for line in lines)


def relation_of(text: str) -> str:
    """Return `<=`, `>=` or `=` for any way to write a relation."""
    return "<=" if "<" in text else ">=" if ">" in text else "="


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def _tokens(text: str, whole_words: Set[str]) -> Iterator[_Token]:
    lengths = set(map(len, whole_words))  # so that the rest of a long word is not copied for each of its tokens
    position = 0
    while word := _WORD.search(text, position):
        position, end = word.span()
        while position < end:
            if end - position in lengths and text[position:end] in whole_words:
                token = _Token("name", text[position:end], position, end)
            else:
                match = _TOKEN.match(text, position)
                assert match is not None and match.lastgroup is not None
                token = _Token(match.lastgroup, match[match.lastgroup], *match.span())
            yield token
            position = token.end
    yield _Token("end", "", position, position)


class RowReader:
    """Reads the objective and the constraints of one file, token by token.

    Attributes:
        doubts: The places that can be read in two ways.
    """

    def __init__(self, whole_words: Set[str], converses: Converses) -> None:
        """`whole_words` are one name each, even if they hold operators."""
        self.doubts: list[str] = []
        self._whole_words = whole_words
        self._aliases = converses.aliases
        self._converses = converses

    def rewritten(self, section: Section) -> str:
        """Return a section's body as SCIP can read it. One match passes nearly all sections as they stand."""
        has_rows = section.header in ROWS
        if (_PLAIN_ROWS if has_rows else _PLAIN_OBJECTIVE).fullmatch(section.body):
            return section.body
        self._section = section
        self._tokens = list(_tokens(section.body, self._whole_words))
        self._place = 0
        return self._rows() if has_rows else self._objective()

    def _objective(self) -> str:
        """Return the objective, with its constants added up at the end."""
        label = self._label()
        terms, constant = self._sum()
        if self._next.kind != "end":
            raise self._expected("+ or - in the objective")
        return f" {label or 'objective'}: {terms}" + (f" {constant:+}\n" if constant else "\n")

    def _rows(self) -> str:
        """Return the constraints, with constants on the right and each range as two rows."""
        rows = []
        while self._next.kind != "end":
            label = self._label()
            parts = self._comparison()
            if arrow := self._arrow():
                parts = self._indicators(label, parts, arrow)
            self._check_row_end()
            labels = [label, f"{label}_upper", *(self._aliases.fresh() for _ in parts[2:])]
            rows += [f" {name}: {part}\n" if label else f" {part}\n" for name, part in zip(labels, parts, strict=False)]
        return "".join(rows)

    def _arrow(self) -> str:
        """Read `->`, `<->` or `<-`, if one comes next. The last is an arrow only here, and not in `x <-3`."""
        if self._next.kind == "arrow":
            return self._take().text
        if self._section.body.startswith("<-", self._next.start):
            return self._take().text + self._take().text
        return ""

    def _indicators(self, label: str, conditions: list[str], arrow: str) -> list[str]:
        """Read the row after an arrow, and return indicators that all point forwards."""
        start = self._next.start
        condition = re.fullmatch(r"\+1\.0 (\S+) = ([01])\.0", conditions[0])
        if condition is None or len(conditions) > 1:
            raise self._section.error(start, f"SCIP cannot read it: expected `BINARY = 0` or `= 1` before {arrow}")
        binary, value = condition[1], int(condition[2])
        parts = self._comparison()
        forward = [f"{binary} = {value} -> {part}" for part in parts if arrow != "<-"]
        if arrow == "->":
            return forward
        *words, relation, side = parts[0].split()
        if len(parts) > 1 or "[" in words:
            raise self._section.error(start, f"SCIP cannot read it: expected one linear comparison after {arrow}")
        terms = list(zip(map(float, words[::2]), words[1::2], strict=True))
        backward = Indicator(binary, value, terms, relation, float(side))
        return forward + list(map(_written, self._converses.of(backward, self._aliases.original(label or binary))))

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _take(self) -> _Token:
        self._place += 1
        return self._tokens[self._place - 1]

    def _expected(self, what: str) -> InputError:
        token = self._next
        found = repr(self._section.body[token.start :].partition("\n")[0][:40]) if token.text else "the section's end"
        hint = "; write a decimal point, and no commas" if token.text == "," else ""
        return self._section.error(token.start, f"SCIP cannot read it: expected {what}, not {found}{hint}")

    def _label(self) -> str:
        return spelled(self._take().text, self._aliases) if self._next.kind == "label" else ""

    def _comparison(self) -> list[str]:
        """Read `SUM <= VALUE`, `VALUE <= SUM` or `VALUE <= SUM <= VALUE`, and return one or two plain rows."""
        start = self._place
        leading = self._value()
        sides = []
        if leading is not None and self._next.kind == "relation" and not self._is_value_at(self._place + 1):
            sides.append((_FLIPPED[relation_of(self._take().text)], leading))
        else:
            self._place = start
        terms, constant = self._sum(ends_with_line=bool(sides))
        if self._next.kind == "relation":
            relation = relation_of(self._take().text)
            value = self._value()
            if value is None:
                raise self._expected("a number on the right side")
            sides.append((relation, value))
        if not sides:
            raise self._expected("+, -, <=, >= or =")
        return [f"{terms} {relation} {value - constant}" for relation, value in sides]

    def _is_value_at(self, place: int) -> bool:
        """Tell whether a lone number stands there, as in the empty row `0 >= -1`."""
        start = self._place
        self._place = place
        is_value = self._value() is not None and (self._next.kind in ("label", "end") or self._starts_line())
        self._place = start
        return is_value

    def _starts_line(self) -> bool:
        return "\n" in self._section.body[self._tokens[self._place - 1].end : self._next.start]

    def _check_row_end(self) -> None:
        """In `x >= 2 y`, SCIP would take `y` for the start of the next row."""
        if self._next.kind not in ("label", "end") and not self._starts_line():
            raise self._expected("the end of the row (variables belong on its left side)")

    def _sign(self) -> float:
        sign = 1.0
        while self._next.kind == "sign":
            sign *= -1 if self._take().text == "-" else 1
        return sign

    def _value(self) -> float | None:
        sign = self._sign()
        if self._next.kind == "number" or re.fullmatch(INFINITY, self._next.text):
            return sign * float(self._take().text)
        return None

    def _sum(self, ends_with_line: bool = False) -> tuple[str, float]:
        """Return the terms, and the sum of the constants among them."""
        terms = []
        constant = 0.0
        is_first = True
        while self._next.kind == "sign" or (is_first and self._next.kind not in ("relation", "end")):
            if ends_with_line and not is_first and self._starts_line() and self._is_range_start():
                break
            is_first = False
            coefficient = self._sign()
            has_number = self._next.kind == "number"
            if has_number:
                coefficient *= float(self._next.text)
                if math.isinf(coefficient):
                    raise self._expected("a finite coefficient")
                self._take()
                if self._next.text == "*":
                    self._take()
            if self._next.kind == "name":
                terms.append(f"{coefficient:+} {spelled(self._take().text, self._aliases)}")
                if self._next.kind == "sign" and self._tokens[self._place + 1].kind == "sign":
                    self._check_signs()
            elif has_number:
                constant += coefficient
            elif self._next.text == "[" and coefficient == 1:
                terms.append(f"+ {self._quadratic()}")
            else:
                raise self._expected("a coefficient or a variable")
        return " ".join(terms), constant

    def _check_signs(self) -> None:
        """In `blood_O- + y`, the first sign probably belongs to the name."""
        name, first, second = self._tokens[self._place - 1 : self._place + 2]
        is_second_apart = first.end < second.start and second.end < self._tokens[self._place + 2].start
        if name.end == first.start and is_second_apart:
            self.doubts.append(
                f"{name.text[:80] + first.text!r} may be one name, or a variable and an operator; "
                "give the name a line under Bounds, or put a blank before the operator"
            )

    def _is_range_start(self) -> bool:
        """Tell whether the next row starts here, with `-5 <=`."""
        return [token.kind for token in self._tokens[self._place : self._place + 3]] == ["sign", "number", "relation"]

    def _quadratic(self) -> str:
        """Pass `[ ... ]` or `[ ... ] / 2` on to SCIP, with only its names changed."""
        tokens = [self._take()]
        while tokens[-1].text != "]":
            if self._next.kind in ("end", "relation", "label"):
                raise self._expected("the ] that ends the quadratic terms")
            tokens.append(self._take())
        if self._next.text == "/":
            tokens.append(self._take())
            if self._next.kind != "number" or float(self._next.text) != 2:
                raise self._expected("2 after ] /")
            tokens.append(self._take())
        words = [spelled(token.text, self._aliases) if token.kind == "name" else token.text for token in tokens]
        return " ".join(words).replace("^ 2", "^2")


def _written(indicator: Indicator) -> str:
    terms = " ".join(f"{coefficient:+} {name}" for coefficient, name in indicator.terms)
    return f"{indicator.binary} = {indicator.value} -> {terms} {indicator.relation} {indicator.side}"
