"""Loading what users plug in: agents, heuristics and families of instances."""

import pkgutil
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError, describe


def installed(group: str) -> dict[str, str]:
    """Return the `module:Class` behind each name that installed packages register in this entry-point group."""
    return {point.name: point.value.partition("[")[0].replace(" ", "") for point in entry_points(group=group)}


def load(name: str, kind: str = "the class", target: str | None = None) -> Any:
    """Import an object.

    Args:
        name: A registered name, or `module:Class`, whose module may lie in the working directory.
        kind: What messages call it, such as "agent".
        target: The `module:Class` that a registered name stands for.

    Raises:
        InputError: The object does not exist, or its module fails.
    """
    # A command, unlike `python`, does not look for modules in the working directory.
    if ":" in name and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(target or name)
    except Exception as error:  # a user's module may raise anything
        raise InputError(f"{kind} {name!r} cannot be loaded: {describe(error)}") from error
