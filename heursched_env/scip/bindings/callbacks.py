"""Exceptions in Python code that SCIP calls: holding them back, raising them after the solve, and whose they are."""

import ctypes
import functools
import itertools
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

import pyscipopt

from heursched_env.errors import HeuristicWarning
from heursched_env.scip.bindings.capi import ScipError

OnError = Callable[[BaseException, FrameType | None, tuple[Any, ...]], None]

_original = pyscipopt.scip.PY_SCIP_CALL
_relay = functools.partial(_original)
_lock = threading.RLock()
# Both are by thread and by the frame that has called PySCIPOpt.
_waiting: dict[tuple[int, FrameType | None], tuple[BaseException, Callable[[], object]]] = {}
_actions: dict[tuple[int, FrameType | None], dict[Callable[[], None], None]] = {}


# Python functions that C may call, and from which no exception escapes.
#
# A `try` block is not enough. Python runs pending signal handlers as it enters a function, before the block begins, and
# ctypes and Cython then print the exception and hand SCIP an undefined return code. So the function runs inside a
# ctypes callback of its own, whose result is ignored, and what it raises on entry is picked up from
# `sys.unraisablehook`.


class _Reported(threading.local):
    """While `listening`, `error` is the first exception that somebody else's callback could not raise."""

    listening = False
    error: BaseException | None = None


reported = _Reported()
# Each call of PYFUNCTYPE makes a new class, which takes longer than all else in `attach`.
_prototype = functools.cache(ctypes.PYFUNCTYPE)


def shielded(function: Callable[..., object], types: Sequence[Any], answer: object, on_error: OnError) -> Any:
    """A callable, made of C parts alone, that runs `function` and always returns `answer`.

    Args:
        function: What to run. Its result is ignored.
        types: The ctypes of its arguments.
        answer: What the caller gets.
        on_error: Hears of each exception, of the Python frame that is waiting for the C code to return, and of the
            arguments.
    """

    def _shielded_entry(*arguments: Any) -> None:
        try:
            function(*arguments)
        except BaseException as error:  # noqa: BLE001 - it cannot cross C
            on_error(error, sys._getframe().f_back, arguments)

    callback = _prototype(None, *types)(_shielded_entry)
    caller: Any = ctypes.cast(callback, _prototype(ctypes.c_int, *types))
    caller.restype = functools.partial(next, itertools.repeat(answer))
    return caller


def install() -> None:
    """Call this before a solve. It listens to `sys.unraisablehook`, and puts the relay below in its place."""
    pyscipopt.scip.PY_SCIP_CALL = _relay
    if getattr(sys.unraisablehook, "func", None) is not _unraisable:
        sys.unraisablehook = functools.partial(_unraisable, sys.unraisablehook)


def _unraisable(previous: Callable[[Any], None], report: Any) -> None:
    frame = report.exc_traceback and report.exc_traceback.tb_frame
    if frame and frame.f_code.co_name == "_shielded_entry":
        frame.f_locals["on_error"](report.exc_value, sys._getframe().f_back, frame.f_locals["arguments"])
    else:
        if reported.listening and reported.error is None:
            reported.error = report.exc_value
        previous(report)


# Acting when `model.optimize()` returns, above all to raise an exception from a callback, past SCIP.
#
# PySCIPOpt turns an exception in a callback into "unspecified error", and its `Model` is an extension type whose
# `optimize` cannot be wrapped. But `optimize` hands SCIP's return code to its module's function `PY_SCIP_CALL`, which
# it looks up before the solve. That name is bound to a relay, which leads straight to the original except while
# something is waiting.


def raise_on_return(caller: FrameType | None, error: BaseException, finish: Callable[[], object] = int) -> None:
    """Raise `error` from the solve that the frame `caller` is waiting for, once SCIP has returned.

    `finish` is called just before, in place of what `optimize` would have gone on to do. The first error wins.
    """
    with _lock:
        _waiting.setdefault((threading.get_ident(), caller), (error, finish))
        _lead_to(_check_and_raise)


def on_return(caller: FrameType | None, action: Callable[[], None]) -> None:
    """Call `action` when the solve that the frame `caller` is waiting for has returned, however it has ended."""
    with _lock:
        _actions.setdefault((threading.get_ident(), caller), {})[action] = None
        _lead_to(_check_and_raise)


def waiting_frame() -> FrameType | None:
    """Within a shielded function, the frame that waits for SCIP to return."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    return next((frame.f_back for frame in frames if frame.f_code.co_name == "_shielded_entry"), None)


def waiting_frame_of_solve() -> FrameType | None:
    """The same where one shielded function runs within another, as the event of a heuristic's solution does."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    return ([None] + [frame.f_back for frame in frames if frame.f_code.co_name == "_shielded_entry"])[-1]


def _lead_to(function: Callable[[int], None]) -> None:
    _relay.__setstate__((function, (), {}, None))  # type: ignore[attr-defined]


def _check_and_raise(code: int) -> None:
    # Cython functions have no frames, so the frame below this one is that of whoever called PySCIPOpt.
    key = (threading.get_ident(), sys._getframe().f_back)
    with _lock:
        waiting = _waiting.pop(key, None)
        actions = _actions.pop(key, {})
        if not _waiting and not _actions:
            _lead_to(_original)
    for action in actions:
        action()
    if waiting is None:
        _original(code)
        return
    error, finish = waiting
    finish()
    raise error


def users_error(error: Exception, reported: BaseException | None) -> BaseException | None:
    """The exception that must reach the user, or `None` if the heuristic is to blame.

    Args:
        error: What came out of the heuristic.
        reported: What PySCIPOpt has printed meanwhile. It does that with an exception in a user's plugin, and hands
            SCIP an error code in its place.
    """
    if isinstance(error, ScipError):
        return reported
    if isinstance(error, HeuristicWarning):  # the user has turned warnings into errors
        return error
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return error if any(map(_handles_a_signal, frames)) else None


def _handles_a_signal(frame: FrameType) -> bool:
    """Either the function is a handler now, or it has removed itself and was given the frame that it interrupted."""
    handlers = map(signal.getsignal, signal.valid_signals())
    if any(getattr(handler, "__code__", None) is frame.f_code for handler in handlers):
        return True
    given = [item for value in frame.f_locals.values() for item in (value if type(value) is tuple else (value,))]
    return frame.f_back is not None and any(item is frame.f_back for item in given)
