"""Where each feature stands in the flat observation. The kernel fills them in this order."""

from dataclasses import dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Layout:
    """The shape of an observation, and a way to take it apart. docs/environment.md defines the features."""

    ACTION: ClassVar = ("legal", "gain", "added_cost", "ratio", "risk")
    HEURISTIC: ClassVar = ("position", "price", "last")
    GLOBAL: ClassVar = ("coverage", "distance", "alpha", "slack", "unsolved", "length", "cost", "steps")

    heuristics: int
    levels: int

    @property
    def actions(self) -> int:
        return self.heuristics * self.levels

    @property
    def size(self) -> int:
        return len(self.ACTION) * self.actions + len(self.HEURISTIC) * self.heuristics + len(self.GLOBAL)

    def split(self, observation: Any) -> tuple[Any, Any, Any]:
        """Views of an array or tensor: features × heuristics × levels, features × heuristics, and global features.

        Leading batch dimensions are kept.
        """
        batch, first, last = observation.shape[:-1], len(self.ACTION) * self.actions, -len(self.GLOBAL)
        return (
            observation[..., :first].reshape(*batch, len(self.ACTION), self.heuristics, self.levels),
            observation[..., first:last].reshape(*batch, len(self.HEURISTIC), self.heuristics),
            observation[..., last:],
        )
