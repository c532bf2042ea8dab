"""The features of an observation, and where each stands in the flat array."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from heursched_env.data.recording import FEATURES
from heursched_env.data.tau import LISTS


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
    # Only in `HeurSched-v1`: one per list, and one per feature of the instance.
    list: Any = None
    instance: Any = None


@dataclass(frozen=True)
class Layout:
    """The shape of an observation, and ways to take it apart.

    Attributes:
        heuristics: How many heuristics there are.
        levels: How many limits each heuristic has room for.
        per_instance: Whether it is that of `HeurSched-v1`, whose last action closes a list.
    """

    ACTION: ClassVar = ("legal", "gain", "added_cost", "ratio", "risk")
    HEURISTIC: ClassVar = ("position", "price", "last")
    GLOBAL: ClassVar = ("coverage", "distance", "alpha", "slack", "unsolved", "length", "cost", "steps")

    heuristics: int
    levels: int
    per_instance: bool = False

    @property
    def actions(self) -> int:
        """The number of actions."""
        return self.heuristics * self.levels + self.per_instance

    @property
    def close(self) -> int:
        """How many actions stand for entries. In `HeurSched-v1` this is also the action that closes a list."""
        return self.heuristics * self.levels

    @property
    def shared(self) -> int:
        """The length of the part of an observation that both envs have."""
        return len(self.ACTION) * self.close + len(self.HEURISTIC) * self.heuristics + len(self.GLOBAL)

    @property
    def size(self) -> int:
        """The length of an observation."""
        return self.shared + self.per_instance * (len(LISTS) + len(FEATURES))

    def split(self, observation: Any) -> tuple[Any, Any, Any]:
        """Return three views: features × heuristics × levels, features × heuristics, and the global features.

        `observation` is an array or a tensor. Leading batch dimensions are kept.
        """
        batch = observation.shape[:-1]
        first = len(self.ACTION) * self.close
        last = self.shared - len(self.GLOBAL)
        return (
            observation[..., :first].reshape(*batch, len(self.ACTION), self.heuristics, self.levels),
            observation[..., first:last].reshape(*batch, len(self.HEURISTIC), self.heuristics),
            observation[..., last : self.shared],
        )

    def features(self, observation: Any) -> Features:
        """Return the features of an array or a tensor by name. Leading batch dimensions are kept."""
        per_action, per_heuristic, per_episode = self.split(observation)
        return Features(
            **{name: per_action[..., k, :, :] for k, name in enumerate(self.ACTION)},
            **{name: per_heuristic[..., k, :] for k, name in enumerate(self.HEURISTIC)},
            **{name: per_episode[..., k] for k, name in enumerate(self.GLOBAL)},
            list=observation[..., self.shared : self.shared + len(LISTS)] if self.per_instance else None,
            instance=observation[..., self.shared + len(LISTS) :] if self.per_instance else None,
        )
