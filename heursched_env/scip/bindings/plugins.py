"""A model's Python plugins: the user's, whose code can change the problem during a solve, and how long ours live."""

import atexit
import ctypes
import gc
import weakref
from collections.abc import Iterator
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE

# What happens between the start of presolve and the heuristics of the first node.
_EARLY_EVENTS = SCIP_EVENTTYPE.PRESOLVEROUND | SCIP_EVENTTYPE.NODEFOCUSED
_EARLY_CALLBACKS = ("presolexec", "exitpre", "initsol")
_ours: "weakref.WeakSet[Any]" = weakref.WeakSet()


def users_plugins(model: pyscipopt.Model) -> list[Any]:
    """Those that the model includes and that are not heursched's."""
    return [item for item in _listed_by(model) if not _is_ours(item)]


def _is_ours(plugin: Any) -> bool:
    return any(kind.__module__.startswith("heursched_env.") for kind in type(plugin).__mro__)


def runs_before_the_search(plugin: Any) -> bool:
    """Whether SCIP calls it after presolve has begun, but before the heuristics of the first node.

    A constraint handler does not count, since its check guards each solution from the start.
    """
    if isinstance(plugin, pyscipopt.Conshdlr):
        return False
    if isinstance(plugin, pyscipopt.Eventhdlr):
        caught = [item for item in _listed_by(plugin) if isinstance(item, int)]
        if any(events & _EARLY_EVENTS for events in caught):
            return True
    own_classes = [kind for kind in type(plugin).__mro__ if kind.__module__ != pyscipopt.scip.__name__]
    return any(name.endswith(_EARLY_CALLBACKS) for kind in own_classes for name in vars(kind))


def _listed_by(owner: object) -> Iterator[Any]:
    """PySCIPOpt keeps plugins and caught events in private lists, which only the garbage collector can see."""
    data = getattr(owner, "data", None)
    for held in gc.get_referents(owner):
        if isinstance(held, list) and held is not data:
            yield from held


def keep_past_exit(plugin: Any) -> None:
    """Never free this plugin if its model is still alive when Python exits.

    Late in the exit, PySCIPOpt lets the plugins go before it frees SCIP, which then calls them and crashes.
    """
    _ours.add(plugin)


@atexit.register
def _hold_ours() -> None:
    for plugin in _ours:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(plugin))
