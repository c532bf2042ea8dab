"""Running a function in a forked copy of this process, so that it leaves no trace in the original."""

import json
import os
import signal
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import Any

from heursched_env.jobs.lifetime import die_with_parent


def _outcome(function: Callable[[], Any]) -> str:
    try:
        return json.dumps(["ok", function()])
    except Exception:  # noqa: BLE001 - the parent reports it
        return json.dumps(["crashed", traceback.format_exc()])


def in_fork(function: Callable[[], Any], timeout: float) -> tuple[str, Any]:
    """Return ("ok", the function's JSON result), ("crashed", its traceback or None) or ("timeout", None)."""
    reader, writer = os.pipe()
    parent = os.getpid()
    if (child := os.fork()) == 0:
        try:
            die_with_parent(parent)
            with os.fdopen(writer, "wb") as pipe:
                pipe.write(_outcome(function).encode() + b"\n")
        finally:
            os._exit(0)  # never return into the parent's stack; a missing answer tells of failure
    os.close(writer)
    answer = b""
    deadline = time.monotonic() + timeout
    try:
        while not answer.endswith(b"\n"):
            if not wait([reader], max(0.0, deadline - time.monotonic())):
                return "timeout", None
            if not (chunk := os.read(reader, 1 << 16)):
                return "crashed", None
            answer += chunk
        status, result = json.loads(answer)
        return status, result
    finally:
        os.close(reader)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
