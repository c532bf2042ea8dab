"""Starting a worker as a fork of this process, which takes milliseconds where a new Python takes half a second."""

import contextlib
import gc
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, NoReturn

import pyscipopt

from heursched_env.heuristics.registry import has_loaded_any

# A fork keeps the pages that its parent goes on to change, so it may come to cost as much as this.
MOST_BYTES = 2**30
NO_MEMORY_LIMIT = 2**42  # megabytes; SCIP's default is just below twice this


def can_fork(model: pyscipopt.Model) -> bool:
    """Whether its workers may be forks. That takes a small process on Linux, with no other thread to hold a lock."""
    if sys.platform != "linux" or len(sys._current_frames()) > 1:
        return False
    # What a fork shares with this process cannot be counted against a limit, and a user's heuristic may need files.
    if model.getParam("limits/memory") < NO_MEMORY_LIMIT or has_loaded_any():
        return False
    try:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
    except OSError:
        return False
    return pages * os.sysconf("SC_PAGE_SIZE") < MOST_BYTES


class Fork:
    """A fork that runs one function, and of the user's code only at-fork hooks. It stands in for a `Popen`.

    Args:
        function: What it runs. Its stdin is a pipe from this process.
        log: Its stderr.
        shared: The one further file descriptor that it keeps.
    """

    stdout = None

    def __init__(self, function: Callable[[], None], log: IO[bytes], shared: int) -> None:
        self.returncode: int | None = None
        reader, writer = os.pipe()
        self.stdin = os.fdopen(writer, "wb", buffering=0)
        # No handler of the user's may run in the fork.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about the threads of BLAS
                self.pid = os.fork()
            if self.pid == 0:
                _run(function, {0: reader, 2: log.fileno(), shared: shared})
        finally:
            os.close(reader)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def poll(self) -> int | None:
        """Its exit status, which is minus the signal that has killed it; `None` while it runs."""
        return self._reap(os.WNOHANG)

    def send_signal(self, number: int) -> None:
        """Signal it, unless it has ended."""
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        """End it."""
        self.send_signal(signal.SIGKILL)

    def wait(self) -> int | None:
        """Wait until it has ended."""
        return self._reap(0)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            try:
                pid, status = os.waitpid(self.pid, options)
                self.returncode = os.waitstatus_to_exitcode(status) if pid else None
            except ChildProcessError:  # the user's program has reaped it
                self.returncode = 0
        return self.returncode


def _run(function: Callable[[], None], kept: dict[int, int]) -> NoReturn:
    """The stack is never unwound, so nothing of the user's is flushed, closed or removed."""
    status = 1
    try:
        _cut_ties(kept)
        function()
        status = 0
    except BaseException:  # noqa: BLE001 - the parent reports it
        os.write(2, traceback.format_exc().encode())
    finally:
        os._exit(status)


def _cut_ties(kept: dict[int, int]) -> None:
    """Let go of the user's tracers, garbage, terminal, handlers and files. `kept` says what each descriptor becomes."""
    sys.settrace(None)
    sys.setprofile(None)
    gc.freeze()
    os.setsid()
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
    # Closing them would free their numbers for other files, while the user's objects still hold those.
    sources = {target: os.dup(source) for target, source in kept.items()}
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(path.name) for path in Path("/proc/self/fd").iterdir()} - {*sources.values()}:
        os.dup2(nothing, descriptor)
    for target, source in sources.items():
        os.dup2(source, target)
    gc.garbage.append((sys.stdout, sys.stderr))  # or they would be flushed as they are dropped
    sys.stdout = sys.stderr = os.fdopen(2, "w", closefd=False)
    warnings.resetwarnings()
