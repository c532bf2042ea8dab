"""Finding the names in LP files from tools that put blanks around every operator.

In such a file a name ends at a blank, so `blood_O-`, `2nd` and `end` are names. Elsewhere they are not.
"""

import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from heursched_env.instances.formats.words import INFINITY, NUMBER, Aliases, spelled
from heursched_env.instances.formats.writers import LpWriter

_HEADER = re.compile(
    r"\n(Minimize|Maximize|Subject To|Lazy Constraints(?: [123])?|User Cuts|Bounds|Binaries|Generals"
    r"|Semi-[cC]ontinuous|SOS|End(?=\s*+\Z)) *+(?=\n)"
)
_COMMENT = re.compile(r"\\(?<!\S\\).*")
_NUMBER = re.compile(rf"[-+]?+{NUMBER}")
_VALUE = re.compile(rf"[-+]?+(?:{NUMBER}|{INFINITY})")
_INTEGERS = ("Binaries", "Generals")
_SIGNS = frozenset("+-")
_RELATIONS = frozenset(("<=", ">=", "=", "<", ">", "=<", "=>"))
_ARROWS = ("->", "<-", "<->")
_OPERATORS = _SIGNS | _RELATIONS | {*_ARROWS, "[", ""}
_OPERATORS_IN_BRACKETS = _OPERATORS | {"]", "*", "^2", "^"}
_HIGHS_HEADERS = {
    **{"min": "Minimize", "max": "Maximize", "st": "Subject To", "bounds": "Bounds"},
    **{"bin": "Binaries", "gen": "Generals", "semi": "Semi-continuous", "end": "End"},
}


class _NotAsWrittenError(Exception):
    """The file has a tool's comment, but not its form, as after an edit."""


def with_plain_names(text: str, aliases: Aliases) -> tuple[str, list[str]]:
    """Return the text with stand-ins for odd names, line for line, and each doubt about what a word means.

    The text stays as it is unless a known tool wrote it, and it still has that tool's form.
    """
    writer = next((writer for writer in LpWriter if writer.names and writer.wrote(text)), None)
    if writer is None:
        return text, []
    bare = _COMMENT.sub("", text)
    try:
        file = _File(_spaced(bare) if writer is LpWriter.HIGHS else bare, writer)
    except (_NotAsWrittenError, IndexError):  # the latter if a section ends within a row
        return text, list(_after_an_edit(bare)) if writer is LpWriter.GUROBI else []
    if writer is LpWriter.PULP:  # its comment is one that people write too
        numeric = [name for name in file.names if _NUMBER.match(name)]
        if file.certain.isdisjoint(numeric) and (product := _likely_product(numeric, file.names)):
            cause = f"{product[:80]!r} may be a number or a product, but would be a name if PuLP wrote the file"
            return text, [f"{cause}; give the name a line under Bounds, or else remove the comment at the top"]
    stand_ins = {name: alias for name in [*file.names, *file.labels] if (alias := spelled(name, aliases)) != name}
    return file.renamed(stand_ins) if stand_ins else text, list(file.doubts())


def _spaced(text: str) -> str:
    """Give a file from HiGHS the form of the others: their headers, and a blank after the sign of each term."""
    head, bounds, tail = "\n".join(line.rstrip() for line in text.split("\n")).partition("\nbounds\n")
    head = re.sub(r"(?<!\S)([-+])(?=[\d.])", r"\1 ", head).replace(" ]/2", " ] /2")
    return "\n".join(_HIGHS_HEADERS.get(line, line) for line in (head + bounds + tail).split("\n"))


def _likely_product(words: list[str], names: Container[str]) -> str | None:
    """Return a word that is a number, or that is like `2x` where `x` also stands alone or after another number."""
    rests = {word: _NUMBER.sub("", word, count=1) for word in words}
    counts = Counter(rests.values())
    for word, rest in rests.items():
        if not rest or rest in names or (rest[0].isalpha() and counts[rest] > 1):
            return word
    return None


def _after_an_edit(text: str) -> Iterator[str]:
    """Yield a doubt about a sign that may be part of a name. In an index or a label, it always is."""
    words = (word for word in text.split() if word not in _OPERATORS and not word.endswith(":"))
    signed = (word for word in words if not _SIGNS.isdisjoint(re.sub(r"(?<=\w)\[[^\[\]]*+\]", "", word)))
    if word := next((word for word in signed if not _VALUE.fullmatch(word) and word != "Semi-continuous"), None):
        yield (
            f"has Gurobi's comment but not its form, so the sign in a word such as {word[:80]!r} may be an operator "
            "or part of a name; put blanks around every operator, or remove the comment"
        )


@dataclass
class _Body:
    """A section's text, its words with an empty one at the end, and the places of the names among them."""

    header: str
    text: str
    words: list[str]
    places: list[int] = field(default_factory=list)
    label_places: list[int] = field(default_factory=list)


class _File:
    """A file's words, read by the grammar that these tools keep to.

    Attributes:
        names: How often each variable is named.
        labels: The names of the rows.
        certain: Variables that stand where nothing but a name can: after a coefficient, or among bounds and types.
        repeated: Variables that stand twice in one sum, among the bounds, or among the integers.
    """

    def __init__(self, text: str, writer: LpWriter) -> None:
        self._writer = writer
        self._preamble, *parts = _HEADER.split(f"\n{text}\n")
        if self._preamble.strip() or parts[-2:-1] != ["End"]:
            raise _NotAsWrittenError
        pairs = zip(parts[::2], parts[1::2], strict=True)
        self._bodies = [_Body(header, body, [*_words(body), ""]) for header, body in pairs]
        distinct = set().union(*(body.words for body in self._bodies))
        self._numbers = set(filter(_NUMBER.fullmatch, distinct))
        self.names: Counter[str] = Counter()
        self.labels: list[str] = []
        self.certain: set[str] = set()
        integers = Counter(word for body in self._bodies if body.header in _INTEGERS for word in body.words[:-1])
        self.repeated = [name for name, count in integers.items() if count > 1]
        # The objective comes last: a lone number in it is a constant, unless it is a name elsewhere.
        for body in [*self._bodies[1:], self._bodies[0]]:
            self._read(body)
            self.names.update([body.words[place] for place in body.places])
            self.labels += [body.words[place][:-1] for place in body.label_places]
        if not all(map(re.compile(writer.names).fullmatch, self.names)):
            raise _NotAsWrittenError
        if writer is LpWriter.PULP and any(body.header in self.names for body in self._bodies[:-1]):
            raise _NotAsWrittenError  # it does not indent its lists of names

    def renamed(self, stand_ins: dict[str, str]) -> str:
        """Return the text with the stand-ins."""
        parts = [self._preamble]
        for body in self._bodies:
            words = body.words[:-1]
            for place in body.places:
                words[place] = stand_ins.get(words[place], words[place])
            for place in body.label_places:
                words[place] = stand_ins.get(words[place][:-1], words[place][:-1]) + ":"
            if body.header == "SOS":
                words = _renamed_members(words, stand_ins)
            parts.append(f"\n{body.header}{_refilled(body.text, words)}")
        return "".join(parts)[1:]

    def doubts(self) -> Iterator[str]:
        """Yield each sign that the file does not hold the model that was meant."""
        if (
            self.repeated and self._writer is not LpWriter.PULP
        ):  # it writes no model in which two variables share a name
            yield self._writer.shared_name(self.repeated[0])
        if self._writer is LpWriter.GUROBI:
            lone = (name for name, count in self.names.items() if count == 1)
            if name := next(filter(self._is_expression, lone), None):
                yield (
                    f"{name[:80]!r} may be one name, as Gurobi writes names, or an expression; "
                    "give the name a line under Bounds, or put blanks in the expression"
                )

    def _is_expression(self, name: str) -> bool:
        """Tell whether a word is made of numbers and other variables, as an edit such as `2x+y` is."""
        factors = [re.sub(rf"^{NUMBER}", "", part) for part in re.split(r"[-+*]", name)]
        return name not in self.certain and all(not part or (part != name and part in self.names) for part in factors)

    def _read(self, body: _Body) -> None:
        if body.header in ("Minimize", "Maximize"):
            if body.words[self._sum(body, self._label(body, 0))]:
                raise _NotAsWrittenError
        elif body.header == "Bounds":
            self._bounds(body)
        elif body.header in _INTEGERS or body.header.startswith("Semi"):
            if not _OPERATORS.isdisjoint(body.words[:-1]):
                raise _NotAsWrittenError
            body.places += range(len(body.words) - 1)
            self.certain.update(body.words)
        elif body.header == "SOS":
            if self._writer is LpWriter.PULP:  # it may name a variable nowhere else
                pairs = pairwise(body.words)
                members = [word[:-1] for word, weight in pairs if word.endswith(":") and weight in self._numbers]
                self.names.update(members)
                self.certain.update(members)
        else:
            place = 0
            while body.words[place]:
                place = self._comparison(body, self._label(body, place))
                if body.words[place] in _ARROWS:
                    place = self._comparison(body, place + 1)

    def _label(self, body: _Body, place: int) -> int:
        if body.words[place].endswith(":") and body.words[place] != ":":
            body.label_places.append(place)
            return place + 1
        if ":" in body.words[place]:
            raise _NotAsWrittenError
        return place

    def _comparison(self, body: _Body, place: int) -> int:
        place = self._sum(body, place)
        relation = body.words[place]
        place += 2 if body.words[place + 1] in _SIGNS else 1
        if relation not in _RELATIONS or not _VALUE.fullmatch(body.words[place]):
            raise _NotAsWrittenError
        return place + 1

    def _sum(self, body: _Body, place: int) -> int:
        """Note the names in the sum that starts at a place, and return the place after it."""
        words = body.words
        numbers = self._numbers
        is_objective = body is self._bodies[0]
        seen = set()
        if words[place] in _RELATIONS or not words[place]:
            return place
        place += words[place] in _SIGNS
        while True:
            word = words[place]
            if word == "[":
                place = self._quadratic(body, place + 1)
            elif word in _OPERATORS:
                raise _NotAsWrittenError
            else:
                if word in numbers and words[place + 1] not in _OPERATORS:
                    place += 1
                    word = words[place]
                    if word[0] in ".0123456789":
                        self.certain.add(word)
                elif word in numbers and is_objective and (word not in self.names or self._writer is LpWriter.HIGHS):
                    word = ""  # a constant; HiGHS gives every variable a coefficient
                if word:
                    if word in seen:
                        self.repeated.append(word)
                    seen.add(word)
                    body.places.append(place)
                place += 1
            if words[place] not in _SIGNS:
                return place
            place += 1

    def _quadratic(self, body: _Body, place: int) -> int:
        words = body.words
        while words[place] != "]":
            place += words[place] in _SIGNS
            place += words[place] in self._numbers and words[place + 1] not in _OPERATORS_IN_BRACKETS
            body.places.append(place)
            if words[place + 1] == "*":
                body.places.append(place + 2)
            elif words[place + 1] != "^2" and words[place + 1 : place + 3] != ["^", "2"]:
                raise _NotAsWrittenError
            place += 2 if words[place + 1] == "^2" else 3
        return place + (3 if words[place + 1] == "/" else 2 if words[place + 1] == "/2" else 1)

    def _bounds(self, body: _Body) -> None:
        seen = set()
        start = 0
        for words in filter(None, map(_words, body.text.split("\n"))):
            is_one_sided = len(words) == 3 and words[1] in _RELATIONS
            is_two_sided = len(words) == 5 and words[1] in _RELATIONS and words[3] in _RELATIONS
            if is_two_sided or (is_one_sided and _VALUE.fullmatch(words[0]) and not _VALUE.fullmatch(words[2])):
                offset = 2
            elif is_one_sided and words[0] in self._numbers and words[0] not in self.names:
                offset = 2 if words[2] in self.names else 0
            elif is_one_sided or (len(words) == 2 and words[1].lower() == "free"):
                offset = 0
            else:
                raise _NotAsWrittenError
            if words[offset] in seen:
                self.repeated.append(words[offset])
            seen.add(words[offset])
            body.places.append(start + offset)
            start += len(words)
        self.certain |= seen


def _words(text: str) -> list[str]:
    """Split at ASCII's blanks only, since a name may hold others."""
    return text.split() if text.isascii() else re.findall(r"(?a)\S+", text)


def _refilled(text: str, words: list[str]) -> str:
    """Return the words, with as many on each line as the text has."""
    lines = []
    start = 0
    for line in text.split("\n"):
        end = start + len(_words(line))
        lines.append(" " + " ".join(words[start:end]))
        start = end
    return "\n".join(lines)


def _renamed_members(words: list[str], stand_ins: dict[str, str]) -> list[str]:
    """Rename the members of sets: `x:1` from Gurobi, `x: 1` from PuLP and `x : 1` from CPLEX."""
    renamed = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        name, colon, weight = (word, "", "") if following == ":" else word.rpartition(":")
        renamed.append(stand_ins.get(name, name) + colon + weight)
    return renamed
