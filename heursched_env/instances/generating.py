"""Writing seeded instances: the known families, how users add theirs, and `generate`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, write_text
from heursched_env.instances import families
from heursched_env.instances.families import LpModel, read_dimacs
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


def generate(
    family: str,
    out: StrPath,
    *,
    count: int = 10,
    size: tuple[int, int] | None = None,
    seed: int = 0,
    graphs: Sequence[StrPath] = (),
) -> list[Path]:
    """Write LP files of a family, and return their paths.

    Args:
        family: One of `family_names()`, or `module:name`.
        out: The folder to write to.
        count: How many instances to write, or how many per graph.
        size: The closed range from which each instance's size is drawn. The default is the family's.
        seed: The k-th instance of a seed is the same whatever the count.
        graphs: DIMACS files to build `gisp` on, in place of random graphs.

    Raises:
        InputError: An argument is out of range, or a file exists with other contents. It is never replaced.
    """
    chosen = get_family(family)
    low, high = size or chosen.sizes
    if not 2 <= low <= high <= chosen.largest:
        raise InputError(f"the size of {family} must be a range within 2 to {chosen.largest}, not {low} to {high}")
    if count < 1 or seed < 0:
        raise InputError(f"count must be at least 1 and seed at least 0, not {count} and {seed}")
    if graphs and (family != "gisp" or size):
        raise InputError("graphs go with the family gisp only, and decide the size")

    paths = []
    given: list[tuple[str, families.Graph | None]] = [(Path(path).name, read_dimacs(path)) for path in graphs]
    for graph_name, graph in given or [("", None)]:
        for index in range(count):
            rng = np.random.default_rng([seed, index])
            if graph is None:
                drawn = int(rng.integers(low, high + 1))
                label = f"n{drawn}"
                model = chosen.build(drawn, rng)
            else:
                label = graph_name
                model = families.gisp_on(graph, rng)
            if not isinstance(model, LpModel | str):
                raise InputError(f"{family} must return an LpModel or an LP file's text, not {type(model).__name__}")
            path = Path(out) / f"{chosen.name}-s{seed}-{index:03d}-{label}.lp"
            _write(path, model if isinstance(model, str) else model.text())
            paths.append(path)
    return paths


def _write(path: Path, text: str) -> None:
    if not path.exists():
        write_text(path, text)
    elif path.read_bytes() != text.encode():
        raise InputError(f"{path}: exists with other contents; choose another folder or seed")
