"""`HeurSchedLive-v0`, the env that steps a real solve in a child process."""

import contextlib
import json
import math
import os
import signal
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import gymnasium
import numpy as np

from heursched_env import heuristics
from heursched_env.control.controllers.acting import checked_action, heuristics_of
from heursched_env.control.controllers.observation import Array, observation_size
from heursched_env.data.actions import actions_of, parse_actions
from heursched_env.env.controllers.replay import spaces
from heursched_env.env.rendering import METADATA, check_mode, show_actions
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath
from heursched_env.gap import FINISHED, primal_integral
from heursched_env.instances import find_instances, generate
from heursched_env.instances.solu import look_up, read_solu
from heursched_env.jobs.processes import dismiss, last_line, start_module

# By name, so that no env imports SCIP.
MODULE = "heursched_env.scip.stepping"


class Solver:
    """A child that solves one instance after another. It is a plain subprocess, which a daemonic worker may start.

    They exchange lines of JSON. The parent sends a solve to begin, or an action. The child answers each with a
    question (an observation and a mask) or with the end of the solve (a status).
    """

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the child
        # The kernel ties a child's life to the thread that started it, so only the main thread may ask for that.
        parent = [str(os.getpid())] if threading.current_thread() is threading.main_thread() else []
        self._process = start_module(MODULE, parent, self._log)
        self.pid = self._process.pid
        self._owner = os.getpid()
        self.close = weakref.finalize(self, _end, self._process, self._log, self._owner)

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
        return {"status": "crashed", "error": cause}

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


class LiveEnv(gymnasium.Env[Array, np.int64]):
    """Steer a real SCIP solve, call by call. It has the spaces of `HeurSchedReplay-v0`.

    The solve runs in a child process, and only that process's CPU time counts, so the agent may think at leisure.
    The same seed and actions give the same observations. Rewards, and the step at which time is up, follow the clock.

    ## Action Space
    `Discrete(len(actions))`. Action 0 lets SCIP work for a while, and each other one calls a heuristic at a size and
    a limit. `info["action_mask"]` admits those that have what they need. A masked action means waiting.

    ## Observation Space
    A flat `Box(0, 1)`: the `SOLVE_FEATURES`, and then the `ACTION_FEATURES` of each action.

    ## Rewards
    Minus the primal gap times the seconds that passed, over `time_limit`. The gap is measured against the best of the
    `solu` file and of all that this env has found on the instance; `info["reference"]` says which. A step that beats
    that value is also charged for the larger gaps that the episode turns out to have had. So the return is minus the
    normalised primal integral. Without `solu`, the first episodes on an instance look better than they are.

    ## Episode End
    It terminates at the time limit, when SCIP is done, or when its process dies; `info["status"]` says which. After a
    crash the last gap is charged for the rest of the time, and `info["error"]` holds the cause. It is never truncated.

    ## Info
    Every info has the same keys: `action_mask`, `primal_integral`, `seconds`, `objective`, `reference`, `status` and
    `error`. The last two are empty until there is something to say. With no incumbent, `objective` is the worst
    value: inf, or -inf for a maximisation.

    Args:
        instances: Files or folders, of which each episode draws one. By default a few generated GISP instances.
        time_limit: CPU seconds per solve.
        solu: A `.solu` file with the best known values.
        actions: Those of a replay with other heuristics than the bundled ones: `replay.unwrapped.actions`.
        render_mode: "ansi" or "rgb_array".
    """

    metadata = METADATA.copy()  # a SyncVectorEnv writes into it

    def __init__(
        self,
        instances: StrPath | Iterable[StrPath] | None = None,
        time_limit: float = 10.0,
        solu: StrPath | None = None,
        actions: Iterable[Sequence[Any]] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if not 0 < time_limit < 1e20:
            raise InputError(f"the time limit must be positive and finite, not {time_limit}")
        self.actions = actions_of() if actions is None else parse_actions(actions)
        heuristics.check(heuristics_of(self.actions))
        self.horizon = float(time_limit)
        self.observation_space, self.action_space = spaces(len(self.actions))
        self.render_mode = check_mode(render_mode)
        if instances is None:
            self._folder = tempfile.TemporaryDirectory(prefix="heursched-")
            instances = generate("gisp", self._folder.name, count=4, size=(250, 400), seed=24)
        self._paths = find_instances(instances)
        self._known = {} if solu is None else read_solu(solu)
        self._best: dict[Path, float] = {}
        self._solver: Solver | None = None
        self._solve: _Solve | None = None

    @property
    def instance(self) -> str | None:
        """The file of the episode's instance."""
        return None if self._solve is None else str(self._solve.path)

    @property
    def pid(self) -> int | None:
        """The id of the child process, while there is one."""
        return self._solver.pid if self._solver is not None and self._solver.is_alive else None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Abandon the running solve, and start one of a random instance, or of `options["instance"]`.

        Raises:
            InputError: If SCIP cannot read the instance.
        """
        super().reset(seed=seed)
        path = self._pick((options or {}).get("instance"))
        request = {
            "path": str(path),
            "seed": int(self.np_random.integers(2**31 - 1)),
            "time_limit": self.horizon,
            "actions": self.actions,
        }
        self._solve = None
        if self._solver is None or not self._solver.is_alive:
            self.close()
            self._solver = Solver()
        answer = self._solver.ask(request)
        if answer.get("status") == "refused":
            raise InputError(answer["error"])
        self._solve = _Solve(path, len(self.actions), self.horizon)
        self._solve.hear(answer)
        return self._solve.observation.copy(), self._info(self._solve)

    def _pick(self, name: StrPath | None) -> Path:
        if name is None:
            return self._paths[self.np_random.integers(len(self._paths))]
        for path in self._paths:
            if path.name == str(name) or path.resolve() == Path(name).resolve():
                return path
        raise InputError(unknown("instance", str(name), [path.name for path in self._paths]))

    def step(self, action: np.int64 | int) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Call a heuristic or wait. A solve that ended before its first question ends its episode in this step."""
        solve = self._solve
        if solve is None or self._solver is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        index = checked_action(action, len(self.actions))
        if solve.status is None:
            solve.hear(self._solver.ask({"action": index}))
        self._best[solve.path] = min(self._best.get(solve.path, math.inf), solve.incumbent)
        charged = solve.charged
        solve.charged = solve.integral(self._reference(solve)[0])
        return solve.observation.copy(), charged - solve.charged, solve.status is not None, False, self._info(solve)

    def _reference(self, solve: "_Solve") -> tuple[float, str]:
        """The value against which gaps are measured, with lower as better, and where it comes from."""
        found = self._best.get(solve.path, math.inf)
        known = look_up(self._known, solve.path)
        if known is not None and solve.sign * known <= found:
            return solve.sign * known, "solu"
        return found, "episodes"

    def _info(self, solve: "_Solve") -> dict[str, Any]:
        return {
            "action_mask": solve.mask.astype(np.int8),
            "primal_integral": solve.charged,
            "seconds": solve.seconds,
            "objective": solve.sign * solve.incumbent,
            "reference": self._reference(solve)[1],
            "status": solve.status or "",
            "error": solve.error,
        }

    def render(self) -> Any:
        """Show how each action has fared of late, as text or as a picture."""
        solve = self._solve or _Solve(Path(), len(self.actions), self.horizon)
        return show_actions(self.render_mode, self.actions, solve.observation, solve.seconds, solve.charged)

    def action_masks(self) -> Array:
        """Per action, whether it can run now."""
        return np.arange(len(self.actions)) == 0 if self._solve is None else self._solve.mask.copy()

    def close(self) -> None:
        """End the child process, even in mid-solve. A later `reset` starts a new one."""
        if self._solver is not None:
            self._solver.close()
        self._solver = None


class _Solve:
    """What the child has told of one solve. Objectives are multiplied by `sign`, so that lower is better."""

    def __init__(self, path: Path, actions: int, horizon: float) -> None:
        self.path = path
        self.observation = np.zeros(observation_size(actions), np.float32)
        self.mask = np.arange(actions) == 0
        self.sign = 1
        self.seconds = 0.0
        self.status: str | None = None
        self.error = ""
        self.incumbent = math.inf
        self.charged = 0.0
        self._found: list[tuple[float, float]] = []
        self._horizon = horizon

    def hear(self, answer: dict[str, Any]) -> None:
        self._found += [(seconds, value) for seconds, value in answer.get("found", ()) if seconds < self._horizon]
        self.incumbent = min((value for _, value in self._found), default=math.inf)
        self.seconds = min(answer.get("seconds", self.seconds), self._horizon)
        self.sign = answer.get("sign", self.sign)
        self.status = answer.get("status", "timelimit" if self.seconds >= self._horizon else None)
        self.error = answer.get("error", "")
        if "observation" in answer:
            self.observation = np.array(answer["observation"], np.float32)
            self.mask = np.array(answer["mask"])

    def integral(self, reference: float) -> float:
        """The primal integral so far, over the horizon. A solve that was stopped keeps its last gap to the end."""
        end = self.seconds if self.status is None or self.status in FINISHED else self._horizon
        return primal_integral(self._found, reference, end) / self._horizon
