"""The features of an observation, and where each stands in the flat array."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple


class Features(NamedTuple):
    """An observation's features by name, as views of its array or tensor. docs/environment.md defines them."""

    # Heuristics × levels, after any batch dimensions.
    legal: Any
    gain: Any
    added_cost: Any
    ratio: Any
    risk: Any
    # One per heuristic.
    position: Any
    price: Any
    last: Any
    # One per episode.
    coverage: Any
    distance: Any
    alpha: Any
    slack: Any
    unsolved: Any
    length: Any
    cost: Any
    steps: Any


@dataclass(frozen=True)
class Layout:
    """The shape of an observation, and ways to take it apart.

    Attributes:
        heuristics: How many heuristics there are.
        levels: How many limits each heuristic has room for.
    """

    ACTION: ClassVar = ("legal", "gain", "added_cost", "ratio", "risk")
    HEURISTIC: ClassVar = ("position", "price", "last")
    GLOBAL: ClassVar = ("coverage", "distance", "alpha", "slack", "unsolved", "length", "cost", "steps")

    heuristics: int
    levels: int

    @property
    def actions(self) -> int:
        """The number of actions."""
        return self.heuristics * self.levels

    @property
    def size(self) -> int:
        """The length of an observation."""
        return len(self.ACTION) * self.actions + len(self.HEURISTIC) * self.heuristics + len(self.GLOBAL)

    def split(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return three views: features × heuristics × levels, features × heuristics, and the global features.

        `observation` is an array or a tensor. Leading batch dimensions are kept.
        """
        batch = observation.shape[:-1]
        first = len(self.ACTION) * self.actions
        last = -len(self.GLOBAL)
        return (
            observation[..., :first].reshape(*batch, len(self.ACTION), self.heuristics, self.levels),
            observation[..., first:last].reshape(*batch, len(self.HEURISTIC), self.heuristics),
            observation[..., last:],
        )

    def features(self, observation: Any) -> Features:
        """Return the features of an array or a tensor by name. Leading batch dimensions are kept."""
        per_action, per_heuristic, per_episode = self.split(observation)
        return Features(
            **{name: per_action[..., k, :, :] for k, name in enumerate(self.ACTION)},
            **{name: per_heuristic[..., k, :] for k, name in enumerate(self.HEURISTIC)},
            **{name: per_episode[..., k] for k, name in enumerate(self.GLOBAL)},
        )
