"""The ways of configuring SCIP that the live harness compares."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from heursched_env import heuristics
from heursched_env.errors import InputError, unknown
from heursched_env.files import StrPath, read_text
from heursched_env.schedule import Schedule


@dataclass(frozen=True)
class Setting:
    """One way to run SCIP.

    Attributes:
        parameters: SCIP parameters by name.
        aggressive: Whether SCIP's emphasis on heuristics is on.
        set_text: The contents of a SCIP `.set` file.
        schedule: A schedule to attach.
    """

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    aggressive: bool = False
    set_text: str = ""
    schedule: Schedule | None = None

    def in_paper_mode(self) -> "Setting":
        """The paper's timing, its stop at the first new incumbent, absolute limits and one schedule for all nodes."""
        if self.schedule is None:
            return self
        policy = replace(self.schedule.policy, timing="plunge", stop="incumbent", patience=0)
        covered = self.schedule.heuristics
        return replace(self, schedule=Schedule(self.schedule.entries, replaces=covered, policy=policy))

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"schedule": None if self.schedule is None else self.schedule.to_dict()}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Setting":
        schedule = document["schedule"]
        return cls(**{**document, "schedule": None if schedule is None else Schedule.from_dict(schedule)})


BASELINES = {
    setting.name: setting
    for setting in (
        Setting("default"),
        Setting("control", schedule=Schedule.control()),
        Setting("control-lns", schedule=Schedule([*Schedule.control(), *((name, 50) for name in heuristics.LNS)])),
        Setting("tuned", {f"heuristics/{name}/freqofs": 0 for name in heuristics.DIVING}),
        Setting("aggressive", aggressive=True),
        Setting("scheduler", {"heuristics/scheduler/freq": 1}),
    )
}


def load_setting(source: StrPath) -> Setting:
    """A baseline by name, a SCIP `.set` file or a schedule file."""
    if source in BASELINES:
        return BASELINES[str(source)]
    path = Path(source)
    if path.suffix.lower() == ".set":
        return Setting(path.name, set_text=read_text(path))
    if not path.suffix and not path.exists():
        raise InputError(unknown("setting", str(source), BASELINES))
    return Setting(path.stem, schedule=load_schedule(path))


def load_schedule(path: StrPath) -> Schedule:
    """A schedule that SCIP can run."""
    schedule = Schedule.load(path)
    try:
        heuristics.check(schedule.heuristics)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return schedule
