"""CPLEX's indicators that point backwards, `z = 1 <- x <= 3`, as the forward ones that SCIP reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from heursched_env.instances.formats.words import Aliases

# By how much CPLEX has a row violated before it counts as false.
MARGIN = 0.001


@dataclass(frozen=True)
class Indicator:
    """If the variable `binary` has the value `value`, then the sum of `terms` stands in `relation` to `side`."""

    binary: str
    value: int
    terms: Sequence[tuple[float, str]]
    relation: str
    side: float


@dataclass
class Converses:
    """Turns the backward indicators of one file around.

    Attributes:
        integers: The variables that take only whole values.
        aliases: The source of new names.
        helpers: The binary variables that were added, and that the file has yet to declare.
        warnings: What the user should hear.
    """

    integers: set[str]
    aliases: Aliases
    helpers: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def of(self, indicator: Indicator, name: str) -> list[Indicator]:
        """Return indicators which say that the row fails wherever the binary has its other value."""
        side = indicator.side
        if all(coefficient.is_integer() and variable in self.integers for coefficient, variable in indicator.terms):
            lower, higher = (math.ceil(side) - 1, math.floor(side) + 1) if math.isfinite(side) else (side, side)
        else:
            lower, higher = side - MARGIN, side + MARGIN
            if not self.warnings:
                self.warnings.append(
                    f"the indicator {name[:80]!r} needs its row to be false, which counts from a violation of {MARGIN} "
                    "on, as in CPLEX; for another margin, write two indicators that point forwards"
                )
        below = replace(indicator, value=1 - indicator.value, relation="<=", side=lower)
        above = replace(indicator, value=1 - indicator.value, relation=">=", side=higher)
        if indicator.relation != "=":
            return [above if indicator.relation == "<=" else below]
        # An equation fails on either side, so a binary for each side says which.
        is_below, is_above = self.aliases.fresh(), self.aliases.fresh()
        self.helpers += [is_below, is_above]
        return [
            replace(above, terms=[(1.0, is_below), (1.0, is_above)], side=1),
            replace(below, binary=is_below, value=1),
            replace(above, binary=is_above, value=1),
        ]
