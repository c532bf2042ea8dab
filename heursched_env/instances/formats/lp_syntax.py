"""The words of the LP format, as regular expressions."""

import re

from heursched_env.instances.formats.aliases import Aliases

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


def spelled(name: str, aliases: Aliases) -> str:
    """Return a name as SCIP can read it: itself, or a stand-in."""
    return name if _PLAIN_NAME.fullmatch(name) else aliases.of(name)
