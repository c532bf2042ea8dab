"""Finding a modelling library's SCIP solver, and checking that it still lets an adapter in."""

import importlib
import importlib.util
import inspect
from collections.abc import Mapping
from importlib import metadata


def require(path: str, hooks: Mapping[str, int]) -> None:
    """Check the class that an adapter extends. Without its hooks, a solve would run as plain SCIP and not say so.

    Args:
        path: The class, as `module:Class`. The module's top package is also the name of our extra.
        hooks: The methods that the adapter overrides or calls, each with its number of arguments after `self`.

    Raises:
        ImportError: If the library is missing, or this version of it lacks the class or a hook.
    """
    module, _, name = path.partition(":")
    library = module.partition(".")[0]
    remedy = f"`pip install 'heursched[{library}]'`"
    if importlib.util.find_spec(library) is None:
        raise ModuleNotFoundError(f"this adapter needs {library}: install it with {remedy}", name=library)
    # A library that is broken in itself should say so in its own words.
    importlib.import_module(library)
    try:
        solver = getattr(importlib.import_module(module), name)
    except (ModuleNotFoundError, AttributeError):
        cause = f"it has no {module}.{name}"
    else:
        moved = [f"{name}.{hook}" for hook, count in hooks.items() if _arguments(solver, hook) != count]
        if not moved:
            return
        cause = f"it has removed or changed {', '.join(moved)}"
    raise ImportError(
        f"heursched does not work with {library} {metadata.version(library)}: {cause}. "
        f"Install a version that it supports with {remedy}, or write the model to a file for `heursched solve`",
        name=library,
    )


def _arguments(solver: type, hook: str) -> int | None:
    method = getattr(solver, hook, None)
    return len(inspect.signature(method).parameters) - 1 if callable(method) else None
