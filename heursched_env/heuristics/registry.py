"""The one registry of heuristics: the built-in ones, those of installed packages, and those that a program adds."""

import functools
import json
import os
from dataclasses import replace
from typing import Any, TypeVar

from heursched_env.errors import InputError, unknown
from heursched_env.heuristics.builtin import BUILT_IN
from heursched_env.heuristics.descriptor import MEMORY, Descriptor, split_variant
from heursched_env.heuristics.plugins import check_is_heuristic_module, descriptor_of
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
