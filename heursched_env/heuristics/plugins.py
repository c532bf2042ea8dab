"""Checking that a user's module or class holds a heuristic."""

import inspect
import re
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError
from heursched_env.heuristics.descriptor import Descriptor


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
