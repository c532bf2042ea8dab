"""The child process in which the live env's solves run, as its parent sees it.

They exchange lines of JSON. The parent sends a solve to begin, or an action. The child answers each with a question
(an observation and a mask) or with the end of the solve (a status).
"""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import threading
import weakref
from typing import IO, Any

from heursched_env.jobs.launcher import dismiss, last_line, start_module

# By name, so that no env imports SCIP.
MODULE = "heursched_env.scip.stepping"
CRASHED = "crashed"


class Solver:
    """A child that solves one instance after another. It is a plain subprocess, which a daemonic worker may start."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        # The kernel ties a child's life to the thread that started it, so only the main thread may ask for that.
        parent = [str(os.getpid())] if threading.current_thread() is threading.main_thread() else []
        self._process = start_module(MODULE, parent, self._log)
        self._owner = os.getpid()
        self.close = weakref.finalize(self, _end, self._process, self._log, self._owner)

    @property
    def pid(self) -> int:
        """The child's process id."""
        return self._process.pid

    @property
    def is_alive(self) -> bool:
        """Whether this process can ask the child. A fork of its parent cannot."""
        return self._owner == os.getpid() and self._process.poll() is None

    def ask(self, message: dict[str, Any]) -> dict[str, Any]:
        """Send a message and wait for the answer. If the child dies, the answer has the status `crashed`."""
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()
            line = self._process.stdout.readline()
        except OSError:
            line = b""
        except BaseException:
            self.close()  # its answer would be taken for that of the next message
            raise
        if line.endswith(b"\n"):
            return json.loads(line)
        cause = self._cause()
        self.close()
        return {"status": CRASHED, "error": cause}

    def _cause(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        code = self._process.returncode
        if code is not None and code < 0:
            return f"the solver's process was ended by a signal ({signal.strsignal(-code)})"
        return last_line(self._log) or f"the solver's process ended with status {code}"


def _end(process: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    if owner == os.getpid():
        dismiss(process)
        log.close()
