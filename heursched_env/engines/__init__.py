"""Other solvers as heuristics. Each runs in a process of its own, so that it can neither crash a solve nor clash."""

import functools
import importlib.util

# Each engine has a module here and an extra of its name, and needs this package.
PACKAGES = {"highs": "highspy", "cpsat": "ortools"}


def module_of(name: str) -> str:
    """The module that an engine's process runs."""
    return f"{__name__}.{name}"


@functools.cache
def is_installed(name: str) -> bool:
    """Whether the engine can run. It imports nothing."""
    return importlib.util.find_spec(PACKAGES[name]) is not None
