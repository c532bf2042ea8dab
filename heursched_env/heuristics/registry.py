"""The one registry of heuristics, and choosing from it by name and by class.

It holds the built-in ones, those of installed packages, and those that a program adds.
"""

import functools
import inspect
import json
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, TypeVar

from heursched_env.errors import InputError, unknown
from heursched_env.heuristics.descriptors import BUILT_IN, ENGINE, MEMORY, Descriptor, split_variant
from heursched_env.loading import installed, load

ENTRY_POINT_GROUP = "heursched.heuristics"
# Tells the processes that this one starts what it has registered, as JSON of name to `module:Class`.
INHERITED = "HEURSCHED_HEURISTICS"

Kind = TypeVar("Kind", bound=type)

_descriptors = {descriptor.name: descriptor for descriptor in BUILT_IN}
_classes: dict[str, Any] = {}


def register(kind: Kind) -> Kind:
    """Make a subclass of `scip.Heuristic` known under the name in its descriptor. It works as a class decorator.

    Local jobs know it too, if they can import its module. Workers on a cluster need an entry point.

    Raises:
        InputError: If the class has no descriptor, or the name is that of a built-in heuristic or class.
    """
    target = f"{getattr(kind, '__module__', '')}:{getattr(kind, '__qualname__', kind)}"
    name = descriptor_of(kind, target).name
    _store(name, kind, target)
    if not target.startswith("__main__:") and "<" not in target:
        os.environ[INHERITED] = json.dumps(_inherited() | {name: target})
    return kind


def _store(name: str, kind: Any, target: str) -> None:
    if name in ("all", "both", "paper", "fast") or any(name in (item.name, item.group) for item in BUILT_IN):
        raise InputError(f"{target}: the name {name!r} is taken by a built-in heuristic or class")
    _descriptors[name] = replace(descriptor_of(kind, target), name=name, runner=target)
    _classes[name] = kind


def _inherited() -> dict[str, str]:
    return dict(json.loads(os.environ.get(INHERITED, "{}")))


def _loadable() -> dict[str, str]:
    return _installed() | _inherited()


@functools.cache
def _installed() -> dict[str, str]:
    return installed(ENTRY_POINT_GROUP)


def names() -> list[str]:
    """The names of all heuristics that a schedule may hold, without their variants."""
    return list(dict.fromkeys([*_descriptors, *_loadable()]))


def has_loaded_any() -> bool:
    """Whether this process holds a heuristic that is not built in."""
    return len(_descriptors) > len(BUILT_IN)


def describe(name: str) -> Descriptor:
    """The descriptor behind a name or variant. It imports nothing, so it is safe for names from any file.

    A heuristic that is not loaded, such as a row of somebody's τ table, gets the defaults of `Descriptor`.
    """
    return _descriptors.get(split_variant(name)[0]) or Descriptor("unknown")


def reads_memory(*names: str) -> bool:
    """Whether any of these heuristics or variants needs a memory."""
    return any(MEMORY in describe(name).needs for name in names)


def is_engine(name: str) -> bool:
    """Whether the heuristic or variant is another solver."""
    return describe(name).group == ENGINE


def starts_from_nothing(name: str) -> bool:
    """Whether the heuristic or variant needs neither an incumbent nor an LP solution."""
    return set(describe(name).needs) <= {MEMORY}


def is_known(name: str) -> bool:
    """Whether the name or variant may stand for a heuristic that can run. It imports nothing."""
    base = split_variant(name)[0]
    return base in _descriptors or ":" in base or base in _loadable()


def find(name: str) -> Descriptor:
    """The descriptor behind a name or variant. A user's heuristic is imported if need be.

    Raises:
        InputError: If there is no such heuristic or variant.
    """
    base, size = split_variant(name)
    if base not in _descriptors:
        if base in _loadable():
            target = _loadable()[base]
        elif ":" in base:
            target = base
            check_is_heuristic_module(target)
        elif "@" in base:
            raise InputError(f"heuristic {name!r}: the size after '@' must lie between 0 and 1")
        else:
            raise InputError(unknown("heuristic", base, names()))
        _store(base, load(target, "heuristic"), target)
    if size is not None and not _descriptors[base].sizes:
        raise InputError(f"heuristic {name!r}: {base} has no sizes")
    return _descriptors[base]


def runner(name: str) -> Any:
    """The class that runs a heuristic. Those of the built-in ones import SCIP."""
    descriptor = find(name)
    if descriptor.name not in _classes:
        _classes[descriptor.name] = load(descriptor.runner, "heuristic")
    return _classes[descriptor.name]


def descriptor_of(kind: Any, label: str) -> Descriptor:
    """The descriptor that a heuristic's class carries."""
    found = getattr(kind, "descriptor", None) if inspect.isclass(kind) else None
    if not isinstance(found, Descriptor) or not hasattr(kind, "run"):
        raise InputError(f"heuristic {label!r} must be a subclass of heursched_env.scip.Heuristic with a `descriptor`")
    return found


def check_is_heuristic_module(target: str) -> None:
    """Refuse `module:Class` unless the module's text defines that class and mentions a `Descriptor`.

    The name may come from a schedule file, which must not be able to start just any module on the machine.
    """
    module, _, name = target.partition(":")
    if module in sys.modules:
        return
    source = _source_file(module)
    if source is None:
        raise InputError(f"heuristic {target!r} cannot be loaded: there is no module {module!r}")
    text = source.read_text(encoding="utf-8", errors="replace")
    if "Descriptor" not in text or not re.search(rf"^class {re.escape(name)}\b", text, re.MULTILINE):
        raise InputError(f"heuristic {target!r}: {source} defines no class {name} with a Descriptor")


def _source_file(module: str) -> Path | None:
    """Find a module without importing the packages that hold it."""
    folders = [*sys.path, str(Path.cwd())]
    origin = None
    for part in module.split("."):
        spec = PathFinder.find_spec(part, folders) if part.isidentifier() else None
        if spec is None:
            return None
        origin = spec.origin
        folders = list(spec.submodule_search_locations or [])
    return Path(origin) if origin and origin.endswith(".py") else None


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
    "escape": _members("escape"),
    "engine": _members(ENGINE),
    "paper": PAPER,
    "both": PAPER,
    "fast": ("farkasdiving", "pscostdiving", "fracdiving", *_OWN),
    "all": PAPER + _OWN + _members("escape"),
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
