"""One solution by variable name, and matching those names, which each library and file format spells its own way."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# A sketch has one row each for an instance's costs, bounds, sides and coefficients.
SKETCH_SHAPE = (4, 64)
# A probe has one row for the names of its variables, and one for all its numbers.
PROBE_SHAPE = (2, 64)

_PUNCTUATION = re.compile(r"[\W_]+")
_UNDERSCORES = {code: "_" for code in range(128) if not chr(code).isalnum() and chr(code) != "\n"}
_WORD = re.compile(r"[^\W_]+")
_PADDING = re.compile(r"""\s|'(a[^']*)'|"(a[^"]*)\"""")
_BRACKETS = re.compile(r"_?[\[({]")
# A minus sign, also where PuLP or Pyomo has put an underscore in its place.
_MINUS = re.compile(r"[^a]-a|[\[({_]_a")


@dataclass(frozen=True, eq=False)
class Origin:
    """The instance that a solution belongs to.

    Attributes:
        label: The stem of its file, or of the solution's.
        key: A hash that is equal for equal instances; empty if the instance is unknown, or is not linear.
        sketch: Its data in a few numbers, whose distance from another sketch estimates that of the data.
        probe: Its data in a few numbers that do not depend on how its rows and bounds are written.
        blur: How far the probe can move when a writer rounds the data.
    """

    label: str = ""
    key: str = ""
    sketch: NDArray[np.float32] | None = None
    probe: NDArray[np.float64] | None = None
    blur: float = 0.0

    def is_same(self, other: "Origin") -> bool:
        """Whether both are one instance. Labels decide only where a key is missing."""
        return self.key == other.key if self.key and other.key else self.label == other.label != ""


@dataclass(frozen=True, eq=False)
class Solution:
    """Values of variables.

    Attributes:
        is_partial: Whether a variable that it does not name is unknown. Otherwise such a variable is zero.
        objective: In its own instance, and negated for a maximisation; `None` if that is not known. That of
            a solution file has the sign that the file states.
    """

    names: Sequence[str]
    values: NDArray[np.float64]
    is_partial: bool = False
    objective: float | None = None
    origin: Origin = Origin()


def loose(name: str) -> str:
    """What `x[1,2]`, `x(1_2)` and `x_(1,_2)` have in common."""
    return name if name.isalnum() else _PUNCTUATION.sub("_", name).strip("_")


def all_loose(names: Sequence[str]) -> list[str]:
    """`loose` of each name. ASCII names take a few passes over one text, which is many times faster."""
    text = "\n".join(names)
    if not text.isascii() or text.count("\n") != len(names) - 1:
        return list(map(loose, names))
    text = f"\n{text}\n".translate(_UNDERSCORES)
    while "__" in text:
        text = text.replace("__", "_")
    return text.replace("_\n", "\n").replace("\n_", "\n").split("\n")[1:-1]


def match(
    wanted: Sequence[str], names: Sequence[str], groups: Iterable[NDArray[np.int32]] | None = None
) -> NDArray[np.int64]:
    """Per wanted name, its position among `names`, or -1.

    A name in another spelling matches only if it can mean just one variable, and no other wanted name means that one.
    Where the wanted names come from several solutions, which may each have their own spelling, `groups` has the
    positions of those that stand in one solution.
    """
    exact = _positions(names)
    found = np.array([exact.get(name, -1) for name in wanted], np.int64)
    is_exact = found >= 0
    if is_exact.all():
        return found
    similar = _positions(all_loose(names))
    for position in np.flatnonzero(~is_exact).tolist():
        place = similar.get(loose(wanted[position]), -1)
        if place >= 0 and _is_respelling(_WORD.sub("a", wanted[position]), _WORD.sub("a", names[place])):
            found[position] = place
    if (is_contested := _is_repeated(found)).any():
        for group in [np.arange(len(wanted))] if groups is None else groups:
            rivals = group[is_contested[group]]
            found[rivals[_is_repeated(found[rivals]) & ~is_exact[rivals]]] = -1
    return found


@functools.lru_cache(1024)
def _is_respelling(one: str, other: str) -> bool:
    """Whether a writer could turn one name into the other. Each has `a` for its words, as `a[-a]` for `on[-3]`.

    A solution file leaves out zeros, so it does not show that its model had both `on[3]` and `on[-3]`.
    """
    if _PADDING.sub(r"\1\2", one) == _PADDING.sub(r"\1\2", other):
        return True
    if len(one) == len(other):
        changes = [pair for pair in zip(one, other, strict=True) if pair[0] != pair[1]]
        if any(set(side) == {"_"} for side in zip(*changes, strict=True)):
            return True
    signs = [len(_MINUS.findall(name)) for name in (one, other)]
    return _BRACKETS.findall(one) != _BRACKETS.findall(other) and signs[0] == signs[1]


def _is_repeated(places: NDArray[np.int64]) -> NDArray[np.bool_]:
    return (places >= 0) & (np.bincount(places + 1)[places + 1] > 1)


def _positions(names: Sequence[str]) -> dict[str, int]:
    positions = dict(zip(names, range(len(names)), strict=True))
    if len(positions) < len(names):
        positions |= {name: -1 for name, count in Counter(names).items() if count > 1}
    return positions
