"""The errors and warnings that users are meant to read."""

import difflib
import math
from collections.abc import Iterable


class InputError(ValueError):
    """A file, name or setting that cannot be used. The message names it and the cause."""


class DataWarning(UserWarning):
    """Data that loads, but may not mean what the user expects."""


class HeuristicWarning(RuntimeWarning):
    """A heuristic or a schedule cannot run, and the solve goes on without it."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    return f"unknown {kind} {name!r}; {hint}"


def check_positive(name: str, value: float | None) -> None:
    """Refuse a value that is given, and is not positive and finite."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{name} must be positive and finite, not {value}")


def check_seed(seed: int, largest: int = 2**31 - 1) -> None:
    """Refuse a seed that SCIP cannot take."""
    if not 0 <= seed <= largest:
        raise InputError(f"seed must be from 0 to {largest}, not {seed}")


def describe(error: BaseException) -> str:
    """Word an exception as one line."""
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = f"{type(error).__name__}: {error}"
    return " ".join(text.split("\n")).strip()
