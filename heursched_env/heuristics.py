"""The names of the SCIP heuristics that can be recorded and scheduled, each class in SCIP's priority order."""

from collections.abc import Iterable

from heursched_env.errors import InputError, unknown

DIVING = (
    "farkasdiving",
    "conflictdiving",
    "coefdiving",
    "pscostdiving",
    "fracdiving",
    "veclendiving",
    "distributiondiving",
    "actconsdiving",
    "linesearchdiving",
    "guideddiving",
)
LNS = ("rens", "rins", "localbranching", "trustregion", "mutation", "crossover", "dins")
ALL = DIVING + LNS
CLASSES = {"diving": DIVING, "lns": LNS, "all": ALL, "both": ALL}


def check(names: Iterable[str]) -> None:
    for name in names:
        if name not in ALL:
            raise InputError(unknown("heuristic", name, ALL))


def words(choice: str | Iterable[str]) -> list[str]:
    """Names, given as a list or separated by commas."""
    return [word.strip() for word in (choice.split(",") if isinstance(choice, str) else choice) if word.strip()]


def expand(choice: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(name for word in words(choice) for name in CLASSES.get(word.lower(), (word,)))


def select(choice: str | Iterable[str]) -> tuple[str, ...]:
    """The SCIP heuristics that these names and class names stand for."""
    names = expand(choice)
    check(names)
    if not names:
        raise InputError("no heuristic was chosen")
    return tuple(name for name in ALL if name in names)
