"""The words of LP and MPS files, and stand-ins for the names that SCIP's readers would misread."""

import re

from heursched_env.errors import InputError
from heursched_env.files import StrPath

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
INFINITY = r"(?i:inf(?:inity)?)"
RELATION = r"(?:<=?+|>=?+|=[<>=]?+)"
_IN_BRACKETS = r"[^\[\]\n<>=]"
_INDEX = rf"\[(?:{_IN_BRACKETS}|\[(?:{_IN_BRACKETS}|\[{_IN_BRACKETS}*+\])*+\])*+\]"
# What other tools allow in a name: anything but an operator, and operators too inside brackets, as in x[a[1]-b].
NAME = rf"[^\s\d+\-*^<>=:\[\],/;](?:{_INDEX}|\([^()\s<>=]*+\)|[^\s+\-*^<>=:\[\]])*+"

# SCIP takes these for a section or a number wherever they stand.
_RESERVED = (
    r"(?i:m(?:in|ax)(?:imum|imize)?|s(?:ubject|uch|t\.?|\.t\.|emis?|os)|lazy|user|bounds?|gen(?:erals?)?"
    r"|int(?:egers?)?|bin(?:ary|aries)?|end|free|inf(?:inity)?|nan(?:\(\w*\))?)"
)
# A name that SCIP reads as it stands, and that a blank or a colon ends.
PLAIN_NAME = rf"(?!{_RESERVED}(?![^\s:]))[A-Za-z_][A-Za-z0-9_.,()#$%&@'{{}}|~!?]{{0,254}}+(?![^\s:])"
_PLAIN_NAME = re.compile(PLAIN_NAME)


class Aliases:
    """The stand-ins of one file.

    Attributes:
        originals: The user's name for each stand-in.
    """

    def __init__(self) -> None:
        """Start with no stand-ins."""
        self.originals: dict[str, str] = {}
        self._given: dict[str, str] = {}
        self._prefix = "alias_"
        self._fresh = 0

    def avoid(self, text: str) -> None:
        """Make sure that no later stand-in occurs in `text`."""
        while self._prefix in text:
            taken = set(re.findall(rf"{self._prefix}(?=(.?))", text))
            # A letter that never follows ends the search. Adding the same one each time could make names too long.
            self._prefix += next((letter for letter in "_abcdefghijklmnopqrstuvwxyz" if letter not in taken), "z")

    def of(self, name: str) -> str:
        """Return the stand-in for a name, which is the same every time."""
        if name not in self._given:
            alias = f"{self._prefix}{len(self._given)}"
            self._given[name] = alias
            self.originals[alias] = name
        return self._given[name]

    def original(self, name: str) -> str:
        """Return the user's name for a stand-in, and any other name as it is."""
        return self.originals.get(name, name)

    def fresh(self) -> str:
        """Return a name for something that the file does not have."""
        self._fresh += 1
        return f"{self._prefix}added{self._fresh}"


def spelled(name: str, aliases: Aliases) -> str:
    """Return a name as SCIP can read it: itself, or a stand-in."""
    return name if _PLAIN_NAME.fullmatch(name) else aliases.of(name)


def check_sense(stated: str | None, wanted: str | None, path: StrPath) -> None:
    """Refuse a sense from the user, `MIN` or `MAX`, that contradicts the one that a file states."""
    if stated and wanted and stated != wanted:
        cause = f"states the sense {stated.lower()}, but {wanted.lower()} was asked for"
        raise InputError(f"{path}: {cause}; leave out `--sense` (`sense=` in Python), or correct the file")
