"""The child process of the live env: it solves instances, and asks its parent for each action.

Only CPU time counts, and this process uses none while it waits for an answer.
"""

import json
import os
import sys
import time
from typing import IO, Any

from heursched_env.control.controllers.acting import PolicyStrategy
from heursched_env.control.controllers.observation import Array
from heursched_env.errors import InputError
from heursched_env.jobs.processes import die_with_parent
from heursched_env.scip.attaching import attach
from heursched_env.scip.problem.models import sign_of
from heursched_env.scip.recording.exploring import timed_model


class _Abandoned(Exception):
    """The parent has begun another solve, or is gone. The argument is its message."""


def _exchange(answers: IO[str], answer: dict[str, Any]) -> Any:
    """Answer the parent, and wait for its next message. That is `None` if it is gone."""
    print(json.dumps(answer), file=answers, flush=True)
    return _receive()


def _receive() -> Any:
    line = sys.stdin.readline()
    return json.loads(line) if line else None


def _solve(answers: IO[str], path: str, seed: int, time_limit: float, actions: list[Any]) -> dict[str, Any]:
    found: list[tuple[float, float]] = []
    began = 0.0

    def progress() -> dict[str, Any]:
        news, found[:] = found[:], []
        return {"seconds": time.process_time() - began, "found": news, "sign": sign}

    def ask(observation: Array, mask: Array) -> int:
        message = _exchange(answers, {"observation": observation.tolist(), "mask": mask.tolist(), **progress()})
        if message is None or "action" not in message:
            raise _Abandoned(message)
        return int(message["action"])

    model = timed_model(path, seed, time_limit, lambda value: found.append((time.process_time() - began, value)))
    try:
        attach(model, PolicyStrategy(ask, actions, horizon=None))
        sign = sign_of(model)
        began = time.process_time()
        model.optimize()
        return {"status": model.getStatus(), **progress()}
    finally:
        model.free()


def main() -> None:
    """Serve until stdin ends. The one optional argument is the id of the process with which to die."""
    if sys.argv[1:]:
        die_with_parent(int(sys.argv[1]))
    # Whatever SCIP or a user's heuristic prints must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    message = _receive()
    while message is not None:
        try:
            message = _exchange(answers, _solve(answers, **message))
        except _Abandoned as abandoned:
            (message,) = abandoned.args
        except InputError as error:
            message = _exchange(answers, {"status": "refused", "error": str(error)})


if __name__ == "__main__":
    main()
