"""What all leaderboards share: the reference, and the trainings among which the validation split chooses."""

from typing import NamedTuple

REFERENCE = "greedy"
HELD_OUT = ("validation", "test")


class Variant(NamedTuple):
    """One way to train an agent: with this seed and, for a schedule, for a coverage of alpha plus this margin."""

    seed: int
    margin: float = 0.0
