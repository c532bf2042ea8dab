"""Writing a MIP in the LP file format."""

from collections.abc import Iterable
from dataclasses import dataclass, field

Terms = Iterable[tuple[int, str]]


def _sum(terms: Terms) -> str:
    words = [f"{coefficient:+d} {name}" for coefficient, name in terms]
    return "\n  ".join(" ".join(words[start : start + 10]) for start in range(0, len(words), 10))


@dataclass
class Problem:
    """A MIP with whole coefficients. Variables that are not binary are continuous and at least 0."""

    sense: str
    objective: list[tuple[int, str]] = field(default_factory=list)
    binaries: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)

    def variable(self, name: str, coefficient: int, *, binary: bool = True) -> str:
        self.objective.append((int(coefficient), name))
        if binary:
            self.binaries.append(name)
        return name

    def constrain(self, terms: Terms, relation: str, side: int) -> None:
        self.rows.append(f" c{len(self.rows)}: {_sum(terms)} {relation} {side}")

    def text(self) -> str:
        binaries = [f" {name}" for name in self.binaries]
        lines = [self.sense, f" obj: {_sum(self.objective)}", "Subject To", *self.rows, "Binaries", *binaries, "End"]
        return "\n".join(lines) + "\n"
