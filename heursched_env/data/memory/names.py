"""Matching names of variables, which each modelling library and file format spells in its own way."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_PUNCTUATION = re.compile(r"[\W_]+")


def loose(name: str) -> str:
    """What `x[1,2]`, `x(1_2)` and `x_(1,_2)` have in common."""
    return name if name.isalnum() else _PUNCTUATION.sub("_", name).strip("_")


def match(wanted: Sequence[str], names: Sequence[str]) -> NDArray[np.int64]:
    """Per wanted name, its position among `names`, or -1. A name that two variables could mean matches neither."""
    exact = _positions(names)
    found = np.array([exact.get(name, -1) for name in wanted], np.int64)
    missing = np.flatnonzero(found < 0).tolist()
    if missing:
        similar = _positions([loose(name) for name in names])
        found[missing] = [similar.get(loose(wanted[position]), -1) for position in missing]
    return found


def _positions(names: Sequence[str]) -> dict[str, int]:
    positions = dict(zip(names, range(len(names)), strict=True))
    if len(positions) < len(names):
        positions |= {name: -1 for name, count in Counter(names).items() if count > 1}
    return positions
