"""How processes end: a child with its parent, and a command cleanly when it is told to."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def die_with_parent(parent: int) -> None:
    """Have the kernel kill this process when `parent` dies, even by `kill -9`. Only Linux offers that."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:  # it died before the request was made
            os._exit(1)


def ending_signals() -> list[signal.Signals]:
    """The signals besides Ctrl-C that tell this process to end.

    One that is ignored, as under `nohup`, does not. Nor does SIGHUP if it has a handler: to a server it means "reload".
    """
    numbers = [] if signal.getsignal(signal.SIGTERM) in (signal.SIG_IGN, None) else [signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        numbers.append(signal.SIGHUP)
    return numbers


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Let those signals unwind the block as Ctrl-C does, and then exit with 128 plus the signal's number."""

    def end(number: int, _frame: object) -> None:
        for other in previous:  # systemd sends both at once, and the second must not break into the clean-up
            signal.signal(other, lambda *_: None)
        sys.exit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.getsignal(number) for number in ending_signals() if is_main}
    try:
        for number in previous:
            signal.signal(number, end)
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
