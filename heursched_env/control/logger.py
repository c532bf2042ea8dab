"""Keeping each call and each wait of live solves, so that they can be replayed."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from heursched_env import heuristics as known
from heursched_env.choosing.protocol import Call, Chooser, Request, Strategy, View, Wait
from heursched_env.choosing.strategy import heuristics_behind
from heursched_env.data.actions import WAIT, actions_of
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.data.solves import SolvedInstance, Solves, Step
from heursched_env.errors import InputError
from heursched_env.files import StrPath


class SolveLog:
    """A strategy that acts as another one does, and keeps the steps of each solve of one instance.

    Attach it in place of the schedule or controller, solve, and `save` it into the folder of a recording.
    """

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._passes: list[_Logged] = []

    @property
    def heuristics(self) -> tuple[str, ...]:
        """Those of the strategy."""
        return heuristics_behind(self._strategy)

    def chooser(self, seed: int) -> Chooser:
        """The strategy's chooser, which now keeps its steps as a new pass."""
        self._passes.append(_Logged(self._strategy.chooser(seed)))
        return self._passes[-1]

    def found(self, objective: float) -> None:
        """Hear of a new incumbent as it comes. Without this, SCIP's own ones are dated at the end of their wait."""
        if self._passes:
            self._passes[-1].found(objective)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the block's time out of the step that is under way."""
        began = time.thread_time()
        yield
        if self._passes:
            self._passes[-1].began += time.thread_time() - began

    def end_pass(self) -> None:
        """Keep the wait in which the solve has just ended, with the work that its seconds suggest."""
        if self._passes:
            self._passes[-1].end()

    def instance(self, name: str, split: str = "", sha256: str = "") -> SolvedInstance:
        """What has been logged, as one instance of a recording."""
        passes = tuple(tuple(logged.steps) for logged in self._passes if logged.steps)
        nonzeros = max((logged.nonzeros for logged in self._passes), default=0)
        sweep, presolve = max((logged.prices for logged in self._passes), default=(0.0, 0.0))
        return SolvedInstance(name, nonzeros, passes, split, sha256, sweep=sweep, presolve=presolve)

    def save(self, path: StrPath, name: str, split: str = "") -> None:
        """Write the log as a recording. In the folder of another recording, the file adds to that one.

        Args:
            path: The Parquet file to write.
            name: The instance's name. Solves of a name that the folder holds already join that instance.
            split: `train`, `validation` or `test`, for a new instance.

        Raises:
            InputError: If nothing has been logged.
        """
        instance = self.instance(name, split)
        if not instance.passes:
            raise InputError(f"{path}: nothing to save; attach the log and solve first")
        called = {known.split_variant(step.heuristic)[0] for step in instance.steps} - {WAIT}
        horizon = max(sum(step.seconds for step in steps) for steps in instance.passes)
        write_solves(path, Solves((instance,), actions_of(called or ["jump"]), max(horizon, 1e-3)))


class _Logged:
    """A chooser that passes everything on to another. The other's own time is not part of any step."""

    def __init__(self, inner: Chooser) -> None:
        self.steps: list[Step] = []
        self.nonzeros = 0
        self.prices = (0.0, 0.0)
        self._inner = inner
        self._open: Step | None = None
        self.began = 0.0
        self._found: list[tuple[float, float]] = []

    def choose(self, view: View) -> Request | Wait:
        if self._open is not None:
            self._close(self._open, view.incumbent, max(0.0, view.work - self._open.scip_work))
        self.nonzeros = view.nonzeros
        if not self.steps:
            self.prices = (view.sweep, view.presolve)
        decision = self._inner.choose(view)
        self._open = Step(
            heuristic=WAIT,
            limit=None,
            phase=int(view.phase),
            before=view.incumbent,
            after=view.incumbent,
            bound=view.bound,
            scip_work=view.work,
            seconds=0.0,
            work=0.0,
            fractional=view.fractional,
            lp_iterations=view.lp_iterations,
        )
        self._found = []
        self.began = time.thread_time()
        return decision

    def observe(self, call: Call) -> None:
        assert self._open is not None
        base, size = known.split_variant(call.heuristic)
        name = known.variant(base, call.size or size)
        self._found = self._found or _trail(call)
        self._close(replace(self._open, heuristic=name, limit=call.limit, ran=call.ran), call.after, call.work)
        self._inner.observe(call)

    def found(self, objective: float) -> None:
        self._found.append((time.thread_time() - self.began, objective))

    def end(self) -> None:
        if self._open is not None:
            best = min((objective for _, objective in self._found), default=math.inf)
            self._close(self._open, best, time.thread_time() - self.began)

    def _close(self, step: Step, incumbent: float, work: float) -> None:
        seconds = time.thread_time() - self.began
        after = min(step.before, incumbent)
        found = tuple((min(when, seconds), max(value, after)) for when, value in self._found if value < step.before)
        self.steps.append(replace(step, after=after, seconds=seconds, work=work, found=found))
        self._open = None


def _trail(call: Call) -> list[tuple[float, float]]:
    """The call's solutions. A trail has the objective's own sign, which shows in the one that became the incumbent."""
    if not call.trail or call.after >= call.before:
        return []
    sign = min((1, -1), key=lambda sign: min(abs(sign * objective - call.after) for _, _, objective in call.trail))
    return [(seconds, sign * objective) for _, seconds, objective in call.trail]
