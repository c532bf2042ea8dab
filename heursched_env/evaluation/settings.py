"""The ways of solving that the live harness compares."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from heursched_env import control, heuristics
from heursched_env.control import Setting, Strategy
from heursched_env.control.setting import PARAMETERS
from heursched_env.errors import InputError, unknown
from heursched_env.evaluation import cpsat, highs
from heursched_env.files import StrPath, read_text
from heursched_env.jobs.workspace import free_name
from heursched_env.schedule import Schedule

__all__ = ["BASELINES", "CONTROLS", "Setting", "load_setting"]

Source = Setting | Strategy | StrPath

BASELINES = {
    setting.name: setting
    for setting in (
        Setting("default"),
        Setting("control", schedule=Schedule.control()),
        Setting("control-lns", schedule=Schedule([*Schedule.control(), *((name, 50) for name in heuristics.LNS)])),
        Setting("control-all", schedule=Schedule.control_all()),
        Setting("highs", solver="highs"),
        Setting("cpsat", solver="cpsat"),
        Setting("scip-warm", solver="scip-warm"),
        Setting("highs-warm", solver="highs-warm"),
        Setting("no-cuts", PARAMETERS["no-cuts"]),
        Setting("tuned", {f"heuristics/{name}/freqofs": 0 for name in heuristics.DIVING}),
        Setting("aggressive", aggressive=True),
        Setting("scheduler", {"heuristics/scheduler/freq": 1}),
    )
}
CONTROLS = ("control", "control-lns", "control-all")
WARM = ("scip-warm", "highs-warm")
# The module of each solver other than SCIP. It has `require`, the job `run`, and that job's fields `FROM_SETTING`.
_PEERS = {"highs": highs, "highs-warm": highs, "cpsat": cpsat}


def load_setting(source: Source) -> Setting:
    """A baseline by name, a SCIP `.set` file, or whatever `attach` takes."""
    if isinstance(source, str) and source in BASELINES:
        return BASELINES[source]
    if isinstance(source, str | Path):
        path = Path(source)
        if path.suffix.lower() == ".set":
            return Setting(path.name, set_text=read_text(path))
        if not path.suffix and not path.exists():
            raise InputError(unknown("setting", str(source), BASELINES))
    return control.load(source)


def check(setting: Setting) -> None:
    """Raise now the InputError that every solve with this setting would raise."""
    if peer := _PEERS.get(setting.solver):
        peer.require()
        if setting.parameters and "parameters" not in peer.FROM_SETTING:
            raise InputError(f"{setting.name}: the solver {setting.solver} takes no parameters")
    else:
        from heursched_env.scip.solving import check_setting

        check_setting(setting)


def job_of(setting: Setting) -> tuple[str, dict[str, Any]]:
    """The function that solves with a setting, and its own arguments. These are JSON if it can be stored."""
    peer = _PEERS.get(setting.solver)
    if peer is None:
        return "heursched_env.scip.solving:run", {"setting": setting.to_dict() if setting.can_be_stored else setting}
    return f"{peer.__name__}:run", {name: getattr(setting, name) for name in peer.FROM_SETTING}


def distinct(schedules: Sequence[Setting], baselines: Sequence[Setting]) -> list[Setting]:
    """All the settings, with a number after each name that is taken. No schedule takes another baseline's name."""
    named: dict[str, Setting] = {}
    for position, setting in enumerate([*schedules, *baselines]):
        reserved = [name for name, other in BASELINES.items() if other != setting] if position < len(schedules) else []
        name = free_name(setting.name, {*named, *reserved})
        named[name] = replace(setting, name=name)
    return list(named.values())


def sharing_memory(settings: Sequence[Setting], tested: int, memory: StrPath | None) -> list[Setting]:
    """The settings, with `memory` given to the first `tested` ones. The warm peers get it too, or else the first's."""
    if memory is not None:
        settings = [*(replace(item, memory=str(memory)) for item in settings[:tested]), *settings[tested:]]
    shared = str(memory or next((item.memory for item in settings if item.memory), ""))
    if not shared and (peer := next((item for item in settings if item.solver in WARM), None)):
        raise InputError(f"the baseline {peer.name} starts from a memory; give one, or a winner that has one")
    return [replace(item, memory=item.memory or shared) if item.solver in WARM else item for item in settings]


def pins(settings: Sequence[Setting]) -> dict[str, Any]:
    """What binds an output folder to these settings: all that affects a solve, so no provenance."""
    documents = {f"setting {setting.name}": setting.to_dict() for setting in settings}
    for document in documents.values():
        if "memory" in document:
            document["memory"] = Path(document["memory"]).name  # that of a snapshot tells its contents
        if isinstance(document["schedule"], dict):
            document["schedule"].pop("provenance", None)
    return documents
