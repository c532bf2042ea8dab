"""Telling a failure of a built-in heuristic from an exception that the user's program raised in the middle of it."""

import signal
import traceback
from types import FrameType

from heursched_env.errors import HeuristicWarning
from heursched_env.scip.bindings.capi import ScipError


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
