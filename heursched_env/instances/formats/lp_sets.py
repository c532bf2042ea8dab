"""The special ordered sets (SOS) of an LP file."""

import re
from collections.abc import Container, Iterator
from dataclasses import replace

from heursched_env.instances.formats.aliases import Aliases
from heursched_env.instances.formats.lp_sections import ROWS, Section
from heursched_env.instances.formats.lp_syntax import NUMBER, spelled

_AMONG_ROWS = re.compile(r"(?m)^.*\bS[12] *::.*$")
_START_OR_MEMBER = re.compile(
    r"\s*+(?:(?:(?P<label>[^\s:]*+)\s*+:\s*+)?(?P<kind>[Ss][12])\s*+:\s*+:"
    rf"|(?P<name>[^\s:]++)\s*+:\s*+(?P<weight>[-+]?+\s*+{NUMBER})(?!\S))"
)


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
