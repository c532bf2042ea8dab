"""The life of a process: starting a worker, handing it requests, and ending it, with its parent or on a signal."""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, Protocol

# Shadow mode forks, which is only safe without threads; and jobs that run side by side should not compete.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
# How soon a cancellation is noticed. The end of a job is noticed at once.
POLL_SECONDS = 0.2
# A worker's answer is a line of this and the job's exit status.
ANSWER = b"heursched job ended: "

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class Process(Protocol):
    """What `kill_group` needs of a `Popen`."""

    pid: int

    def poll(self) -> int | None:
        """Its exit status; `None` while it runs."""

    def kill(self) -> None:
        """End it."""

    def wait(self) -> int | None:
        """Wait until it has ended."""


class Launcher:
    """Runs one request at a time, each in a fresh process. It keeps its worker between them, until it is closed."""

    def __init__(self) -> None:
        self._worker: subprocess.Popen[bytes] | None = None
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - `close` closes it

    def run(self, request: dict[str, Any], cancelled: Callable[[], bool]) -> tuple[int | None, str]:
        """Return the request's status and its last line on stderr. Once `cancelled`, it is killed and has no status."""
        line = json.dumps(request).encode() + b"\n"
        self._log.seek(0)
        self._log.truncate()
        worker = self._running_worker()
        statuses: list[int] = []
        # Waiting with a timeout would poll, and notice the end up to 50 ms late.
        waiter = threading.Thread(target=lambda: statuses.append(_exchange(worker, line)), daemon=True)
        waiter.start()
        try:
            while waiter.is_alive() and not cancelled():
                waiter.join(POLL_SECONDS)
        finally:
            status = statuses[0] if statuses else None
            if status is None:
                kill_group(worker)
            waiter.join()
        return status, last_line(self._log)

    def close(self) -> None:
        """End the worker."""
        if self._worker is not None:
            dismiss(self._worker)
        self._log.close()

    def _running_worker(self) -> "subprocess.Popen[bytes]":
        if self._worker is not None:
            if self._worker.poll() is None:
                return self._worker
            dismiss(self._worker)
        self._worker = start_module("heursched_env.jobs.worker", [str(os.getpid())], self._log)
        return self._worker


def start_module(
    module: str, arguments: list[str], log: IO[bytes], shared: Sequence[int] = ()
) -> "subprocess.Popen[bytes]":
    """Run a module in a new Python process with one thread, pipes for stdin and stdout, and its stderr in `log`.

    It also gets the file descriptors in `shared`.
    """
    # In a session of its own, Ctrl-C does not reach the solver, which would take it for the end of the solve.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)},
        start_new_session=True,
        pass_fds=shared,
    )


def last_line(log: IO[bytes]) -> str:
    """Return what a process last wrote to its log, which is the cause if it failed."""
    log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
    lines = log.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else ""


def dismiss(worker: "subprocess.Popen[bytes]") -> None:
    """Kill a process of `start_module`, and close its pipes, of which one may hold a request."""
    with contextlib.suppress(OSError), worker:
        kill_group(worker)


def _exchange(worker: "subprocess.Popen[bytes]", request: bytes) -> int:
    """Send a request, and return the job's status, or the worker's own if that ends instead of answering."""
    assert worker.stdin is not None
    assert worker.stdout is not None
    with contextlib.suppress(OSError):  # the worker has ended
        worker.stdin.write(request)
        worker.stdin.flush()
    for line in worker.stdout:
        if ANSWER in line:  # a site hook may have printed before the worker took over
            return int(line.partition(ANSWER)[2])
    return worker.wait()


def kill_group(worker: Process) -> None:
    """End a process that has a session of its own, and all that it has started."""
    if worker.poll() is None and hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError):  # it has ended this moment
            os.killpg(worker.pid, signal.SIGKILL)
    worker.kill()
    worker.wait()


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
