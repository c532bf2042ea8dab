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


def select(choice: str | Iterable[str]) -> tuple[str, ...]:
    """Expand class names and heuristic names, as a list or separated by commas."""
    words = choice.split(",") if isinstance(choice, str) else choice
    names = {name for word in words for name in CLASSES.get(word.strip().lower(), (word.strip(),))}
    check(names)
    if not names:
        raise InputError("no heuristic was chosen")
    return tuple(name for name in ALL if name in names)
