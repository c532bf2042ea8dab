"""One way to solve a problem: a solver, its parameters, and what chooses its heuristics."""

from dataclasses import dataclass, field, replace
from typing import Any

from heursched_env.control.controllers.controller import Controller
from heursched_env.schedule import Schedule

# The SCIP parameters that matter most for how soon good solutions come.
PARAMETERS: dict[str, dict[str, Any]] = {
    "no-cuts": {"separating/maxrounds": 0, "separating/maxroundsroot": 0},
    "few-cuts": {"separating/maxrounds": 0, "separating/maxroundsroot": 5},
    "short-presolve": {
        "propagating/probing/maxprerounds": 0,
        "misc/usesymmetry": 0,
        "presolving/maxrestarts": 0,
        "presolving/domcol/maxrounds": 0,
        "presolving/sparsify/maxrounds": 0,
        "presolving/dualsparsify/maxrounds": 0,
        "constraints/linear/presolpairwise": False,
    },
}
_USUAL = {"solver": "scip", "memory": "", "workers": 1}


@dataclass(frozen=True)
class Setting:
    """One way to run a solver.

    Attributes:
        parameters: SCIP's parameters by name, or HiGHS's options if that is the solver.
        aggressive: Whether SCIP's emphasis on heuristics is on.
        set_text: The contents of a SCIP `.set` file.
        schedule: A schedule or controller to attach.
        solver: `scip`, or a peer, which takes no schedule: `highs`, `cpsat`, `scip-warm` or `highs-warm`.
        memory: The path of a memory for the schedule, or for a warm peer to start from.
        workers: The cores that a compared solve gets, if it has a schedule or its solver has threads.
    """

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    aggressive: bool = False
    set_text: str = ""
    schedule: Schedule | Controller | None = None
    solver: str = "scip"
    memory: str = ""
    workers: int = 1

    def in_paper_mode(self) -> "Setting":
        """The paper's timing, its stop at the first new incumbent, absolute limits and one schedule for all nodes."""
        if not isinstance(self.schedule, Schedule) or self.schedule.policy.adapt:
            return self
        policy = replace(self.schedule.policy, timing="plunge", stop="incumbent", patience=0)
        covered = self.schedule.heuristics
        return replace(self, schedule=Schedule(self.schedule.entries, replaces=covered, policy=policy))

    def to_dict(self) -> dict[str, Any]:
        """The setting as JSON. Output folders compare this form, so the last three are written only if used."""
        document = vars(self) | {"schedule": None if self.schedule is None else self.schedule.to_dict()}
        return {key: value for key, value in document.items() if key not in _USUAL or value != _USUAL[key]}

    def on(self, workers: int) -> "Setting":
        """The setting with this many cores, if it can use them."""
        can_use = self.schedule is not None or self.solver in ("highs", "highs-warm", "cpsat")
        return replace(self, workers=workers) if can_use and workers > 1 else self

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Setting":
        """The inverse of `to_dict`."""
        schedule = document["schedule"]
        if schedule is None:
            return cls(**document)
        kind = Controller if isinstance(schedule, dict) and schedule.get("kind") == "controller" else Schedule
        return cls(**{**document, "schedule": kind.from_dict(schedule)})
