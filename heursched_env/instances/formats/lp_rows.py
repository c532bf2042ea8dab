"""Rewriting the objective and the constraints of an LP file in the narrow form that SCIP reads."""

import math
import re
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from heursched_env.errors import InputError
from heursched_env.instances.formats.indicators import Converses, Indicator
from heursched_env.instances.formats.lp_sections import Section
from heursched_env.instances.formats.words import INFINITY, NAME, NUMBER, PLAIN_NAME, RELATION, Aliases, spelled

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


def is_plain_objective(section: Section) -> bool:
    """Tell quickly whether SCIP reads the objective correctly as it stands."""
    return _PLAIN_OBJECTIVE.fullmatch(section.body) is not None


def are_plain_rows(section: Section) -> bool:
    """Tell quickly whether SCIP reads the constraints correctly as they stand."""
    return _PLAIN_ROWS.fullmatch(section.body) is not None


def relation_of(text: str) -> str:
    """Return `<=`, `>=` or `=` for any way to write a relation."""
    return "<=" if "<" in text else ">=" if ">" in text else "="


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


@dataclass
class _Sum:
    terms: list[str] = field(default_factory=list)
    constant: float = 0.0


class WholeWords:
    """Words that are one name each, even if they hold operators."""

    def __init__(self, words: Set[str]) -> None:
        self._words = words
        self._lengths = set(map(len, words))

    def holds(self, text: str, start: int, end: int) -> bool:
        """Tell whether a part of the text is such a word, without copying parts that are too long to be one."""
        return end - start in self._lengths and text[start:end] in self._words


def _tokens(text: str, whole_words: WholeWords) -> Iterator[_Token]:
    position = 0
    while word := _WORD.search(text, position):
        position, end = word.span()
        while position < end:
            if whole_words.holds(text, position, end):
                token = _Token("name", text[position:end], position, end)
            else:
                match = _TOKEN.match(text, position)
                assert match is not None and match.lastgroup is not None
                token = _Token(match.lastgroup, match[match.lastgroup], *match.span())
            yield token
            position = token.end
    yield _Token("end", "", position, position)


class RowParser:
    """Reads one section, token by token.

    Attributes:
        doubts: The places that can be read in two ways.
    """

    def __init__(self, section: Section, aliases: Aliases, whole_words: WholeWords, converses: Converses) -> None:
        """Split the section into tokens."""
        self.doubts: list[str] = []
        self._section = section
        self._aliases = aliases
        self._converses = converses
        self._tokens = list(_tokens(section.body, whole_words))
        self._place = 0

    def objective(self) -> str:
        """Return the objective, with its constants added up at the end."""
        label = self._label()
        total = self._sum()
        if self._next.kind != "end":
            raise self._expected("+ or - in the objective")
        constant = f" {total.constant:+}" if total.constant else ""
        return f" {label or 'objective'}: {' '.join(total.terms)}{constant}\n"

    def rows(self) -> str:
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
        total = self._sum(ends_with_line=bool(sides))
        if self._next.kind == "relation":
            relation = relation_of(self._take().text)
            value = self._value()
            if value is None:
                raise self._expected("a number on the right side")
            sides.append((relation, value))
        if not sides:
            raise self._expected("+, -, <=, >= or =")
        terms = " ".join(total.terms)
        return [f"{terms} {relation} {value - total.constant}" for relation, value in sides]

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

    def _sum(self, ends_with_line: bool = False) -> _Sum:
        total = _Sum()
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
                total.terms.append(f"{coefficient:+} {spelled(self._take().text, self._aliases)}")
                if self._next.kind == "sign" and self._tokens[self._place + 1].kind == "sign":
                    self._check_signs()
            elif has_number:
                total.constant += coefficient
            elif self._next.text == "[" and coefficient == 1:
                total.terms.append(f"+ {self._quadratic()}")
            else:
                raise self._expected("a coefficient or a variable")
        return total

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
