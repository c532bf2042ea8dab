"""The C callbacks through which a running heuristic is watched.

A ctypes callback must outlive every model that holds it, so each exists once, at module level, and forwards
to the watcher of the call in progress on its thread. Between calls they do nothing.
"""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from pyscipopt import SCIP_STAGE

from heursched_env.scip.bindings import capi
from heursched_env.scip.bindings.callbacks import install, raise_on_return, shielded
from heursched_env.scip.bindings.capi import Pointer, api

NAME = b"heursched"
_IN_SUB_MIP = b"heursched_sub"


class Watcher:
    """What one heuristic call wants to hear."""

    error: BaseException | None = None
    follows_sub_mips = False

    def solution(self, scip: Pointer, solution: Pointer) -> None:
        """SCIP, or a sub-MIP that is followed, has stored a solution."""

    def probing_round(self, scip: Pointer) -> bool:
        """A round of propagation starts at a probing node. Return whether to cut the node off."""
        return False

    def sub_mip_starts(self, sub: Pointer) -> None:
        """A sub-MIP is set up and about to be solved."""

    def sub_mip_node(self, sub: Pointer) -> None:
        """A sub-MIP has solved a node."""

    def sub_mip_must_stop(self, sub: Pointer) -> bool:
        """Asked after each presolving round, LP, probing node and solution of a sub-MIP."""
        return False


class _Current(threading.local):
    watcher: Watcher | None = None


_current = _Current()
_by_handler: "weakref.WeakValueDictionary[Pointer, Hooks]" = weakref.WeakValueDictionary()


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Route the callbacks to `watcher`, and raise afterwards what it raised inside them."""
    outer = _current.watcher
    _current.watcher = watcher
    try:
        yield
    finally:
        _current.watcher = outer
    if watcher.error is not None:
        raise watcher.error


def _hold(error: BaseException, caller: FrameType | None, _arguments: tuple[Any, ...]) -> None:
    if (watcher := _current.watcher) is None:
        raise_on_return(caller, error)
    else:
        watcher.error = watcher.error or error


def _hold_and_answer(error: BaseException, caller: FrameType | None, arguments: tuple[Any, ...]) -> None:
    """SCIP does not initialise a propagator's result."""
    arguments[-1][0] = capi.DIDNOTRUN
    _hold(error, caller, arguments)


def _callback(kind: Any) -> Callable[[Callable[..., None]], Any]:
    on_error = _hold_and_answer if kind is capi.PropCallback else _hold
    return lambda function: kind(shielded(function, kind._argtypes_, capi.OKAY, on_error))


def _stop_if_asked(sub: Pointer) -> None:
    watcher = _current.watcher
    if watcher is None or api().getStage(sub) == SCIP_STAGE.INITSOLVE:  # SCIP takes no interrupt in that stage
        return
    if watcher.error is not None or watcher.sub_mip_must_stop(sub):
        api().interruptSolve(sub)


@_callback(capi.EventCallback)
def _on_solution(scip: Pointer, _handler: Pointer, event: Pointer, _data: Pointer) -> None:
    if (watcher := _current.watcher) is not None:
        watcher.solution(scip, api().eventGetSol(event))


@_callback(capi.PropCallback)
def _on_probing(scip: Pointer, _propagator: Pointer, _timing: int, result: Any) -> None:
    result[0] = capi.DIDNOTRUN
    watcher = _current.watcher
    if watcher is not None and api().inProbing(scip) and (watcher.error is not None or watcher.probing_round(scip)):
        result[0] = capi.CUTOFF


@_callback(capi.EventCallback)
def _on_sub_event(sub: Pointer, _handler: Pointer, event: Pointer, _data: Pointer) -> None:
    if (watcher := _current.watcher) is None:
        return
    kind = api().eventGetType(event)
    if kind & capi.SOLFOUND:
        watcher.solution(sub, api().eventGetSol(event))
    elif kind & capi.NODESOLVED:
        watcher.sub_mip_node(sub)
    _stop_if_asked(sub)


@_callback(capi.PropCallback)
def _on_sub_propagation(sub: Pointer, _propagator: Pointer, _timing: int, result: Any) -> None:
    result[0] = capi.DIDNOTRUN
    _stop_if_asked(sub)


@_callback(capi.PluginCallback)
def _on_sub_init(sub: Pointer, handler: Pointer) -> None:
    api().catchEvent(sub, capi.SOLFOUND | capi.NODESOLVED | capi.PRESOLVEROUND, handler, None, None)
    if (watcher := _current.watcher) is not None:
        watcher.sub_mip_starts(sub)


def follow(sub: Pointer) -> None:
    """Make a sub-MIP report to the watcher, and stop when that asks."""
    handler = capi.include_event_handler(sub, _IN_SUB_MIP, _on_sub_event)
    api().setEventhdlrInit(sub, handler, _on_sub_init)
    timing = capi.PROPTIMING_BEFORELP | capi.PROPTIMING_DURINGLPLOOP
    api().propSetFreq(capi.include_idle_propagator(sub, _IN_SUB_MIP, _on_sub_propagation, timing), 1)


@_callback(capi.PluginCallback)
def _on_copy(sub: Pointer, _handler: Pointer) -> None:
    watcher = _current.watcher
    if watcher is not None and watcher.follows_sub_mips:
        follow(sub)


@_callback(capi.PluginCallback)
def _on_init(_scip: Pointer, handler: Pointer) -> None:
    install()  # a test runner or a shell may have replaced `sys.unraisablehook`
    if (hooks := _by_handler.get(handler)) is not None:
        hooks.solves += 1


class Hooks:
    """The event handler and the propagator that one model carries for its watchers. Get them from `hooks_of`.

    Attributes:
        solves: How many solves of the model have begun.
    """

    def __init__(self, scip: Pointer) -> None:
        self.solves = 0
        self._scip = scip
        c = api()
        self._handler = c.findEventhdlr(scip, NAME) or capi.include_event_handler(scip, NAME, _on_solution)
        self._propagator = c.findProp(scip, NAME) or capi.include_idle_propagator(scip, NAME, _on_probing)
        c.setEventhdlrCopy(scip, self._handler, _on_copy)
        c.setEventhdlrInit(scip, self._handler, _on_init)
        _by_handler[self._handler] = self
        install()

    @contextmanager
    def on_dive(self) -> Iterator[None]:
        """Report the model's own solutions and probing nodes inside the block."""
        api().catchEvent(self._scip, capi.SOLFOUND, self._handler, None, None)
        api().propSetFreq(self._propagator, 1)
        try:
            yield
        finally:
            api().propSetFreq(self._propagator, -1)
            api().dropEvent(self._scip, capi.SOLFOUND, self._handler, None, -1)


def hooks_of(scip: Pointer) -> Hooks:
    """The model's hooks, which are included on first use."""
    return _by_handler.get(api().findEventhdlr(scip, NAME)) or Hooks(scip)
