"""Python functions that C may call, and from which no exception escapes.

A `try` block is not enough. Python runs pending signal handlers as it enters a function, before the block begins, and
ctypes and Cython then print the exception and hand SCIP an undefined return code. So the function runs inside a ctypes
callback of its own, whose result is ignored, and what it raises on entry is picked up from `sys.unraisablehook`.
"""

import ctypes
import functools
import itertools
import sys
import threading
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

OnError = Callable[[BaseException, FrameType | None, tuple[Any, ...]], None]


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


def install_hook() -> None:
    """Listen to `sys.unraisablehook`, and pass on all that is not from a shielded function."""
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
