"""One solution by variable name, and what is known of the instance that it solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# A sketch has one row each for an instance's costs, bounds, sides and coefficients.
SKETCH_SHAPE = (4, 64)
# A probe has one row for the names of its variables, and one for all its numbers.
PROBE_SHAPE = (2, 64)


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
