"""The rule of every leaderboard: the validation split chooses an agent's training, and the test split ranks it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

REFERENCE = "greedy"

Trained = TypeVar("Trained")
Row = TypeVar("Row")


class Variant(NamedTuple):
    """One way to train an agent: with this seed and, for a schedule, for a coverage of alpha plus this margin."""

    seed: int
    margin: float = 0.0


def rank(
    trainings: Mapping[str, Mapping[Variant, Trained]],
    on_validation: Callable[[Trained], float],
    row: Callable[[str, Mapping[Variant, Trained], Variant, Trained], Row],
    on_test: Callable[[Row], float],
) -> list[Row]:
    """Return one row per agent, the best first.

    Args:
        trainings: By agent. The reference must be among them.
        on_validation: The loss by which an agent's trainings are compared.
        row: Describes an agent from its name, its trainings, the chosen one and the reference's chosen one.
        on_test: The loss by which rows are ranked, which is that of the chosen training alone.
    """

    def choose(own: Mapping[Variant, Trained]) -> Variant:
        return min(own, key=lambda variant: on_validation(own[variant]))

    reference = trainings[REFERENCE][choose(trainings[REFERENCE])]
    return sorted((row(name, own, choose(own), reference) for name, own in trainings.items()), key=on_test)
