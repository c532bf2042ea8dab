"""The worker processes that this process has started. They wait between solves, so that a loop starts them once."""

import atexit
import contextlib
import importlib
import os
import signal
import socket
import subprocess
import threading
from collections.abc import Sequence
from typing import IO

from heursched_env.jobs.launcher import kill_group, last_line, start_module
from heursched_env.scip.workers.forking import Fork
from heursched_env.scip.workers.pool import nameless_file

MODULE = "heursched_env.scip.workers.working"
# This signal ends a worker's search, and the next has the system kill it a second later unless it has stopped by then.
STOP = signal.SIGINT
ULTIMATUM = getattr(signal, "SIGHUP", signal.SIGTERM)


class Worker:
    """One process. No method waits for it to do anything.

    Attributes:
        solves: How many it has been sent.
    """

    process: "Fork | subprocess.Popen[bytes]"

    def __init__(self, as_fork: bool) -> None:
        self.solves = 0
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        self._log = nameless_file()
        with theirs:
            channel = theirs.fileno()
            if as_fork:
                self.process = Fork(lambda: importlib.import_module(MODULE).main(channel), self._log, channel)
            else:
                self.process = start_module(MODULE, [str(channel)], self._log, [channel])
        _all.add(self)

    def send(self, rank: int, files: Sequence[IO[bytes]]) -> bool:
        """Hand it the files of a solve, and return whether that worked."""
        self.solves += 1
        try:
            socket.send_fds(self._socket, [b"%8d" % rank], [file.fileno() for file in files], socket.MSG_NOSIGNAL)
        except OSError:
            return False
        return True

    def stop(self) -> None:
        """End the search that it is in."""
        self.process.send_signal(STOP)
        self.process.send_signal(ULTIMATUM)

    def ending(self) -> str | None:
        """Why it has ended; `None` while it runs."""
        if (status := self.process.poll()) is None:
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


_all: set[Worker] = set()
_idle: list[Worker] = []
_lock = threading.Lock()


def hire(rank: int, files: Sequence[IO[bytes]], as_fork: bool = False) -> Worker:
    """A worker that has been sent these files: one that is idle, or else a new one.

    A fork must not begin within a heuristic's call, whose state it would take for its own.
    """
    while True:
        with _lock:
            worker = _idle.pop() if _idle else None
        if worker is None:
            worker = Worker(as_fork)
            worker.send(rank, files)
            return worker
        if worker.ending() is None and worker.send(rank, files):
            return worker
        worker.kill()


def release(worker: Worker) -> None:
    """Keep a worker for the next solve."""
    with _lock:
        _idle.append(worker)


@atexit.register
def dismiss_all() -> None:
    """End every worker."""
    _idle.clear()
    for worker in list(_all):
        worker.kill()


def _forget_in_fork() -> None:
    """A fork must neither use its parent's workers, nor keep them alive by holding their pipes open."""
    global _lock
    _lock = threading.Lock()
    _idle.clear()
    for worker in list(_all):
        worker.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_fork)
