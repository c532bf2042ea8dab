"""The job that records one instance of the suite, for both offline envs at once."""

import signal
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from heursched_env.choosing.lead import units_of
from heursched_env.control import Call, Request, View, Wait
from heursched_env.control.logger import SolveLog
from heursched_env.data.actions import WAIT, WAIT_UNITS, Action
from heursched_env.data.formats.recording_file import Journal, write_recording
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.data.recording import RecordSettings
from heursched_env.data.solves import Solves, Step, step_of
from heursched_env.scip.problem.models import sign_of
from heursched_env.scip.recording.shadow import Shadow, shadow_solves

# On a large instance, the shadow calls of a solve may take so many times its length. A third of that is due at once.
ALLOWANCE = 3.5
# A call that has taken so many times its cap is stopped. Engines and single LPs can overrun it by far.
OVERRUN = 3.0


class Survey(Shadow):
    """Shadow mode that also logs the driver's calls and SCIP's turns.

    Attributes:
        log: The solve itself.
        steps: The shadow calls, as steps.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.log = SolveLog(SimpleNamespace(chooser=self.make_chooser))
        self.make_chooser = self.log.chooser
        self.steps: list[Step] = []

    def end(self) -> None:
        """Log the last wait."""
        super().end()
        self.log.end_pass()

    def _found(self, objective: float) -> None:
        super()._found(objective)
        self.log.found(objective)

    def _is_due(self, view: View, decision: Request | Wait) -> bool:
        """Past the allowance, only the first node of a solve and that of its first LP are recorded."""
        is_first_lp = not (self._is_early or self._has_lp_node)
        allowed = ALLOWANCE * (self._settings.time_limit + 2 * self._seconds()) / 3
        return super()._is_due(view, decision) and (is_first_lp or sum(step.seconds for step in self.steps) < allowed)

    def _call_in_child(self, name: str, limit: int | None) -> Call:
        signal.signal(signal.SIGALRM, lambda *_: self._model.interruptSolve())
        signal.setitimer(signal.ITIMER_REAL, OVERRUN * (self._request_of(name).work or 0.0))
        return super()._call_in_child(name, limit)

    def _record_node(self, view: View) -> None:
        with self.log.paused():
            super()._record_node(view)
        node = self.nodes[-1]
        steps = (step_of(node, call, sign_of(self._model)) for call in node.calls if call.status == "ran")
        own: dict[str, Any] = {"phase": int(view.phase), "bound": view.bound, "scip_work": view.work}
        self.steps += [replace(step, lp_iterations=view.lp_iterations, **own) for step in steps]


def nodes_file(output: Path) -> Path:
    """Where `record` puts an instance's nodes."""
    return output.with_suffix(".nodes")


def record(output: Path, *, path: str, name: str, heuristics: list[str], horizon: float, seed: int) -> None:
    """The job that writes an instance's solves to `output`, and its nodes beside it."""
    settings = RecordSettings(tuple(heuristics), horizon, seed=seed)
    journal = Journal(output.with_suffix(".journal"))
    nodes, surveys = shadow_solves(Survey, path, name, settings, journal, "", "")
    logged = [survey.log.instance(name, sha256=nodes.sha256) for survey in surveys]
    passes = [*(steps for item in logged for steps in item.passes), *(tuple(item.steps) for item in surveys)]
    calls = (Action(item, settings.limit_of(item), units_of(item)) for item in settings.heuristics)
    actions = (Action(WAIT, None, WAIT_UNITS), *calls)
    write_recording(nodes_file(output), [nodes])
    write_solves(output, Solves((replace(logged[0], passes=tuple(filter(None, passes))),), actions, horizon))
    journal.remove()
