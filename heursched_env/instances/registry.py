"""The families of instances that `generate` knows, and how users add theirs."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from heursched_env.errors import InputError, unknown
from heursched_env.instances import families
from heursched_env.instances.lpfile import LpModel
from heursched_env.loading import installed, load

ENTRY_POINT_GROUP = "heursched.families"


@dataclass(frozen=True)
class Family:
    """A generator of similar instances.

    Attributes:
        name: Starts the names of its files. Letters, digits, `_`, `.` and `-`.
        build: Makes one instance from a size and a random generator, as an `LpModel` or the text of an LP file.
            It must draw all its randomness from that generator.
        sizes: The closed range of sizes to draw from when the user gives none.
        largest: The largest size that may be asked for.
    """

    name: str
    build: Callable[[int, np.random.Generator], LpModel | str]
    sizes: tuple[int, int] = (100, 100)
    largest: int = 1_000_000

    def __post_init__(self) -> None:
        """Refuse a name that cannot start a file's name."""
        if not re.fullmatch(r"\w[\w.-]*", self.name):
            raise InputError(f"a family's name takes letters, digits, '_', '.' and '-', unlike {self.name!r}")


_registered = {
    family.name: family
    for family in (
        Family("gisp", families.gisp, (150, 160), 5_000),
        Family("fcmnf", families.fcmnf, (20, 24), 500),
        Family("setcover", families.setcover, (400, 500), 10_000),
        Family("timetable", families.timetable, (200, 240), 5_000),
        Family("lotsizing", families.lotsizing, (20, 30), 5_000),
    )
}
_BUILT_IN = frozenset(_registered)


def register_family(family: Family) -> None:
    """Make a family known in this process. It replaces an earlier one of its name, unless that is built in."""
    if not isinstance(family, Family):
        raise InputError(f"register_family takes a Family, such as Family('mine', build), not {family!r}")
    if family.name in _BUILT_IN:
        raise InputError(f"the family {family.name!r} is built in; choose another name")
    _registered[family.name] = family


def family_names() -> list[str]:
    """Return the names of the built-in, the registered and the installed families."""
    return list(dict.fromkeys([*_registered, *sorted(installed(ENTRY_POINT_GROUP))]))


def get_family(name: str) -> Family:
    """Return the family with this name, or the one at `module:name`.

    An entry point or `module:name` may point to a `Family` or to its build function. The module may lie in the
    working folder.

    Raises:
        InputError: There is no such family, or it cannot be imported.
    """
    if name in _registered:
        return _registered[name]
    target = installed(ENTRY_POINT_GROUP).get(name)
    if target is None and ":" not in name:
        raise InputError(unknown("family", name, family_names()))
    found = load(name, "the family", target)
    if isinstance(found, Family):
        return found
    if not callable(found):
        raise InputError(f"the family {name!r} is neither a Family nor a function of a size and a random generator")
    return Family(name.rpartition(":")[2], found)
