"""The processes that help a solve, as its workers or engines. They wait between tasks, so that a loop starts them once.

Where it is safe, one is a fork, which takes milliseconds where a new Python takes half a second.
"""

import atexit
import contextlib
import gc
import importlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait
from pathlib import Path
from typing import IO, NoReturn

from heursched_env.jobs.processes import kill_group, last_line, start_module

# A fork keeps the pages that its parent goes on to change, so it may come to cost as much as this.
MOST_BYTES = 2**30
# One that has had no task for this many seconds ends.
IDLE_SECONDS = 120.0
# This signal ends a worker's search, and the next has the system kill it a second later unless it has stopped by then.
STOP = signal.SIGINT
ULTIMATUM = getattr(signal, "SIGHUP", signal.SIGTERM)


def nameless_file() -> IO[bytes]:
    """A file that vanishes with the last process that holds it, however that ends."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("heursched"), "r+b")
    return tempfile.TemporaryFile()


def can_fork() -> bool:
    """Whether residents may be forks. That takes a small process on Linux, with no other thread to hold a lock."""
    if sys.platform != "linux" or len(sys._current_frames()) > 1:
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


class Resident:
    """One process. Only `wait_until_ready` waits for it.

    Attributes:
        module: What it runs. Its `main` takes the descriptor for `serve`.
        tasks: How many it has been sent.
        is_lent: Whether it belongs to the parent of this process; see `lending`.
    """

    process: "Fork | subprocess.Popen[bytes]"

    def __init__(self, module: str, as_fork: bool) -> None:
        self.module = module
        self.tasks = 0
        self.is_lent = False
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        self._log = nameless_file()
        with theirs:
            channel = theirs.fileno()
            if as_fork:
                self.process = Fork(lambda: importlib.import_module(module).main(channel), self._log, channel)
            else:
                self.process = start_module(module, [str(channel)], self._log, [channel])
        _all.add(self)

    def send(self, rank: int, files: Sequence[IO[bytes]]) -> bool:
        """Hand it the files of a task, and return whether that worked."""
        self.tasks += 1
        try:
            socket.send_fds(self._socket, [b"%8d" % rank], [file.fileno() for file in files], socket.MSG_NOSIGNAL)
        except OSError:
            return False
        return True

    def wait_until_ready(self) -> None:
        """Wait until it has loaded its module, or has ended."""
        wait([self._socket], IDLE_SECONDS)

    def stop(self) -> None:
        """End the search that it is in."""
        self.process.send_signal(STOP)
        self.process.send_signal(ULTIMATUM)

    def ending(self) -> str | None:
        """Why it has ended; `None` while it runs."""
        if self.is_lent or (status := self.process.poll()) is None:
            return None
        return signal.strsignal(-status) if status < 0 else last_line(self._log) or f"status {status}"

    def kill(self) -> None:
        """End the process, and all that its heuristics have started."""
        kill_group(self.process)
        self.disown()

    def disown(self) -> None:
        """Close what leads to the process."""
        _all.discard(self)
        self.process.returncode = self.process.returncode or 0
        for file in (self._socket, self._log, self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                if file is not None:
                    file.close()


_all: set[Resident] = set()
# By module. Threads share it, which is safe since `pop` and `append` are atomic.
_idle: defaultdict[str, list[Resident]] = defaultdict(list)


def hire(module: str, files: Sequence[IO[bytes]], rank: int = 0, as_fork: bool = False) -> Resident:
    """A process that has been sent these files: one that is idle, or else a new one.

    A fork that solves with SCIP must not begin within a heuristic's call, whose state it would take for its own.
    """
    while True:
        try:
            worker = _idle[module].pop()
        except IndexError:
            break
        if worker.ending() is None and worker.send(rank, files):
            return worker
        worker.kill()
    worker = Resident(module, as_fork)
    worker.send(rank, files)
    return worker


def release(worker: Resident) -> None:
    """Keep it for the next task."""
    _idle[worker.module].append(worker)


@contextlib.contextmanager
def lending(module: str) -> Iterator[None]:
    """Let a fork that lives within the block hire this process's resident, so that not every fork starts its own."""
    for ended in [worker for worker in _idle[module] if worker.ending() is not None]:
        _idle[module].remove(ended)
        ended.kill()
    if not _idle[module]:
        release(Resident(module, as_fork=False))
        _idle[module][-1].wait_until_ready()
    lent = _idle[module][-1]
    lent.is_lent = True
    try:
        yield
    finally:
        lent.is_lent = False


@atexit.register
def dismiss_all() -> None:
    """End them all."""
    _idle.clear()
    for worker in list(_all):
        worker.kill()


def _forget_in_fork() -> None:
    """A fork must neither use its parent's residents, nor keep them alive by holding their pipes open."""
    _idle.clear()
    for worker in list(_all):
        if worker.is_lent:
            release(worker)
        else:
            worker.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_fork)


def serve(descriptor: int, task: Callable[..., None]) -> None:
    """The life of a resident: call `task` with the rank and the files of each, until none has come for a while."""
    _die_with_stdin()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    with socket.socket(fileno=descriptor) as channel:
        channel.send(b"!")
        while wait([channel], IDLE_SECONDS):
            rank, descriptors, *_ = socket.recv_fds(channel, 8, 3)
            if not rank:
                return
            with contextlib.ExitStack() as stack:
                task(int(rank), *(stack.enter_context(os.fdopen(number, "rb")) for number in descriptors))


def _die_with_stdin() -> None:
    """Have the system kill this process when its parent's end of the pipe closes, whatever either is doing.

    `die_with_parent` would tie it to the thread that has started it.
    """
    import fcntl  # every solve imports this module, and Windows has none

    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    if hasattr(fcntl, "F_SETSIG"):
        fcntl.fcntl(0, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
    if wait([0], 0):
        os._exit(0)
