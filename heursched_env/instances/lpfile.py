"""Building a MIP and writing it in the LP file format."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from heursched_env.errors import InputError

Terms = Iterable[tuple[float, str]]

_TERMS_PER_LINE = 10


def _number(value: float, sign: str = "-") -> str:
    """Spell a number with all its digits, and a whole one without a point."""
    if math.isnan(value):
        raise InputError("an LP file cannot hold NaN")
    return f"{float(value):{sign}}".removesuffix(".0") if value else f"{0:{sign}}"


def _sum(terms: Terms) -> str:
    words = [f"{_number(coefficient, '+')} {name}" for coefficient, name in terms]
    starts = range(0, len(words), _TERMS_PER_LINE)
    return "\n  ".join(" ".join(words[start : start + _TERMS_PER_LINE]) for start in starts)


@dataclass
class LpModel:
    """A MIP under construction. A term is a pair of a coefficient and a variable's name.

    Attributes:
        sense: "Minimize" or "Maximize".
    """

    sense: str
    objective: list[tuple[float, str]] = field(default_factory=list)
    binaries: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    integers: list[str] = field(default_factory=list)
    bounds: list[str] = field(default_factory=list)

    def variable(self, name: str, coefficient: float, *, binary: bool = True) -> str:
        """Add a binary variable, or else a continuous one of at least 0, and return its name.

        `coefficient` is its factor in the objective.
        """
        self.objective.append((coefficient, name))
        if binary:
            self.binaries.append(name)
        return name

    def continuous(self, name: str, coefficient: float, lower: float = 0, upper: float = math.inf) -> str:
        """Add a continuous variable between two bounds, and return its name."""
        if (lower, upper) != (0, math.inf):
            self.bounds.append(f" {_number(lower)} <= {name} <= {_number(upper)}")
        return self.variable(name, coefficient, binary=False)

    def integer(self, name: str, coefficient: float, lower: float = 0, upper: float = math.inf) -> str:
        """Add an integer variable between two bounds, and return its name."""
        self.integers.append(name)
        return self.continuous(name, coefficient, lower, upper)

    def constrain(self, terms: Terms, relation: str, side: float) -> None:
        """Add the row `terms relation side`, where the relation is `<=`, `>=` or `=`."""
        if relation not in ("<=", ">=", "="):
            raise InputError(f"a row's relation is <=, >= or =, not {relation!r}")
        self.rows.append(f" c{len(self.rows)}: {_sum(terms)} {relation} {_number(side)}")

    def constrain_between(self, lower: float, terms: Terms, upper: float) -> None:
        """Add `lower <= terms <= upper`. It becomes two rows, the only form that all readers take."""
        terms = list(terms)
        self.constrain(terms, ">=", lower)
        self.constrain(terms, "<=", upper)

    def text(self) -> str:
        """Return the LP file."""
        lines = [self.sense, f" obj: {_sum(self.objective)}", "Subject To", *self.rows]
        if self.bounds:
            lines += ["Bounds", *self.bounds]
        if self.integers:
            lines += ["Generals", *(f" {name}" for name in self.integers)]
        lines += ["Binaries", *(f" {name}" for name in self.binaries), "End"]
        return "\n".join(lines) + "\n"
