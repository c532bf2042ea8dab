"""The C callbacks through which a running heuristic is watched.

A ctypes callback must outlive every model that holds it, so each exists once, at module level, and forwards
to the watcher of the call in progress on its thread. Between calls they do nothing.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from heursched_env.scip import capi
from heursched_env.scip.capi import Pointer, api

NAME = b"heursched"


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


class _Current(threading.local):
    watcher: Watcher | None = None


_current = _Current()


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Route the callbacks to `watcher`, and raise afterwards what it raised inside them."""
    outer, _current.watcher = _current.watcher, watcher
    try:
        yield
    finally:
        _current.watcher = outer
    if watcher.error is not None:
        raise watcher.error


def _forwarded(function: Callable[..., None]) -> Callable[..., int]:
    def callback(*arguments: Any) -> int:
        if (watcher := _current.watcher) is not None:
            try:
                function(watcher, *arguments)
            except BaseException as error:  # noqa: BLE001 - it cannot cross C; `watching` raises it
                watcher.error = watcher.error or error
        return capi.OKAY

    return callback


@capi.EventCallback
@_forwarded
def _on_event(watcher: Watcher, scip: Pointer, _handler: Pointer, event: Pointer, _data: Pointer) -> None:
    if api().eventGetType(event) & capi.SOLFOUND:
        watcher.solution(scip, api().eventGetSol(event))
    else:
        watcher.sub_mip_node(scip)


@capi.PropCallback
def _on_propagation(scip: Pointer, _propagator: Pointer, _timing: int, result: Any) -> int:
    result[0] = capi.DIDNOTRUN
    return _probe(scip, result)


@_forwarded
def _probe(watcher: Watcher, scip: Pointer, result: Any) -> None:
    if api().inProbing(scip) and watcher.probing_round(scip):
        result[0] = capi.CUTOFF


@capi.PluginCallback
@_forwarded
def _on_copy(watcher: Watcher, sub: Pointer, _handler: Pointer) -> None:
    if watcher.follows_sub_mips:
        handler = capi.include_event_handler(sub, NAME, _on_event)
        api().setEventhdlrInit(sub, handler, _on_sub_init)


@capi.PluginCallback
@_forwarded
def _on_sub_init(watcher: Watcher, sub: Pointer, handler: Pointer) -> None:
    api().catchEvent(sub, capi.SOLFOUND | capi.NODESOLVED, handler, None, None)
    watcher.sub_mip_starts(sub)


class Hooks:
    """The event handler and the propagator that one model carries for its watchers."""

    def __init__(self, scip: Pointer) -> None:
        self._scip = scip
        self._handler = capi.include_event_handler(scip, NAME, _on_event)
        api().setEventhdlrCopy(scip, self._handler, _on_copy)
        self._propagator = capi.include_idle_propagator(scip, NAME, _on_propagation)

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
