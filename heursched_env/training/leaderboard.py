"""The rule of every leaderboard: the validation split chooses an agent's training, and the test split ranks it."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol, TypeVar

REFERENCE = "greedy"

Trained = TypeVar("Trained", contravariant=True)
Row = TypeVar("Row")


class Variant(NamedTuple):
    """One way to train an agent: with this seed and, for a schedule, for a coverage of alpha plus this margin."""

    seed: int
    margin: float = 0.0


class Judge(Protocol[Trained, Row]):
    """How a track scores what was trained. Lower is better."""

    def on_validation(self, trained: Trained) -> float:
        """Return the loss by which an agent's trainings are compared."""

    def row(self, name: str, own: Mapping[Variant, Trained], chosen: Variant, reference: Trained) -> Row:
        """Describe an agent. Its scores on the test split are those of the chosen training alone."""

    def on_test(self, row: Row) -> float:
        """Return the loss by which rows are ranked."""


def rank(trainings: Mapping[str, Mapping[Variant, Trained]], judge: Judge[Trained, Row]) -> list[Row]:
    """Return one row per name, the best first. The reference must be among the names."""

    def choose(own: Mapping[Variant, Trained]) -> Variant:
        return min(own, key=lambda variant: judge.on_validation(own[variant]))

    reference = trainings[REFERENCE][choose(trainings[REFERENCE])]
    return sorted((judge.row(name, own, choose(own), reference) for name, own in trainings.items()), key=judge.on_test)
