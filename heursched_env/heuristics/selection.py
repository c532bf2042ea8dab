"""Choosing heuristics by name and by class."""

from collections.abc import Iterable

from heursched_env.errors import InputError
from heursched_env.heuristics.builtin import BUILT_IN
from heursched_env.heuristics.descriptor import split_variant
from heursched_env.heuristics.registry import describe, find


def _members(*groups: str) -> tuple[str, ...]:
    return tuple(name for item in BUILT_IN if item.group in groups for name in item.variants)


DIVING = _members("diving")
LNS = _members("lns")
PAPER = DIVING + LNS
_OWN = _members("jump", "neighbourhood", "fixing")
CLASSES = {
    "diving": DIVING,
    "lns": LNS,
    "jump": _members("jump"),
    "neighbourhood": _members("neighbourhood"),
    "fixing": _members("fixing"),
    "memory": _members("memory"),
    "paper": PAPER,
    "both": PAPER,
    "fast": ("farkasdiving", "pscostdiving", "fracdiving", *_OWN),
    "all": PAPER + _OWN,
}


def check(names: Iterable[str]) -> None:
    """Raise an `InputError` for the first name that stands for no heuristic."""
    for name in names:
        find(name)


def words(choice: str | Iterable[str]) -> list[str]:
    """Names, given as a list or separated by commas."""
    items = choice.split(",") if isinstance(choice, str) else choice
    return [word.strip() for word in items if word.strip()]


def expand(choice: str | Iterable[str]) -> tuple[str, ...]:
    """Replace each class by its members, and each heuristic that has sizes by its variants."""
    return tuple(name for word in words(choice) for name in CLASSES.get(word.lower()) or _variants(word))


def _variants(word: str) -> tuple[str, ...]:
    descriptor = describe(word)
    return descriptor.variants if descriptor.name == word else (word,)


def select(choice: str | Iterable[str]) -> tuple[str, ...]:
    """The heuristics that these names and classes stand for: the built-in ones in their order, then users' own.

    Raises:
        InputError: For an unknown name, or an empty choice.
    """
    given = words(choice)
    check(word for word in given if word.lower() not in CLASSES)
    chosen = dict.fromkeys(expand(given))
    if not chosen:
        raise InputError("no heuristic was chosen")
    order = {item.name: position for position, item in enumerate(BUILT_IN)}

    def place(name: str) -> tuple[int, str, float]:
        base, size = split_variant(name)
        return order.get(base, len(order)), base, size or 0.0

    return tuple(sorted(chosen, key=place))
