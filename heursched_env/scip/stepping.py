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
    """The parent has begun another solve, or is gone."""


class _Session:
    def __init__(self, answers: IO[str]) -> None:
        self._answers = answers
        self._message: dict[str, Any] | None = None
        self._began = 0.0
        self._sign = 1
        self._found: list[tuple[float, float]] = []

    def serve(self) -> None:
        self._receive()
        while self._message is not None:
            try:
                self._send(self._solve(**self._message))
            except _Abandoned:
                continue
            except InputError as error:
                self._send({"status": "refused", "error": str(error)})
            self._receive()

    def _solve(self, path: str, seed: int, time_limit: float, actions: list[Any]) -> dict[str, Any]:
        model = timed_model(path, seed, time_limit, self._hear)
        try:
            attach(model, PolicyStrategy(self._ask, actions, horizon=None))
            self._sign = sign_of(model)
            self._found = []
            self._began = time.process_time()
            model.optimize()
            return {"status": model.getStatus(), **self._progress()}
        finally:
            model.free()

    def _hear(self, objective: float) -> None:
        self._found.append((time.process_time() - self._began, objective))

    def _progress(self) -> dict[str, Any]:
        progress = {"seconds": time.process_time() - self._began, "found": self._found, "sign": self._sign}
        self._found = []
        return progress

    def _ask(self, observation: Array, mask: Array) -> int:
        self._send({"observation": observation.tolist(), "mask": mask.tolist(), **self._progress()})
        self._receive()
        if self._message is None or "action" not in self._message:
            raise _Abandoned
        return self._message["action"]

    def _send(self, message: dict[str, Any]) -> None:
        print(json.dumps(message), file=self._answers, flush=True)

    def _receive(self) -> None:
        line = sys.stdin.readline()
        self._message = json.loads(line) if line else None


def main() -> None:
    """Serve until stdin ends. The one optional argument is the id of the process with which to die."""
    if sys.argv[1:]:
        die_with_parent(int(sys.argv[1]))
    # Whatever SCIP or a user's heuristic prints must not mix with the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    _Session(answers).serve()


if __name__ == "__main__":
    main()
