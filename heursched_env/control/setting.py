"""One way to solve a problem, and where it comes from: a goal, a schedule, a controller or a folder's winner."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from heursched_env import heuristics
from heursched_env.choosing.protocol import Chooser, Strategy
from heursched_env.choosing.strategy import Attachable, attachable
from heursched_env.control.controllers.controller import Controller, is_controller_file
from heursched_env.control.selectors.selector import MAX_BYTES, Selector
from heursched_env.data.formats.npz import reading_npz
from heursched_env.data.memory.store import MEMORY_FILE, Memory
from heursched_env.errors import InputError
from heursched_env.files import MEGABYTE, StrPath, check_format, read_json, write_json
from heursched_env.schedule import Policy, Schedule, check_goal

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
_USUAL = {"solver": "scip", "memory": "", "workers": 1, "engines": True}

_POLICIES = {
    "primal": Schedule.control_all().policy,
    "patient": Policy(effort=10.0, patience=30, adapt=True),
    "balanced": Policy(effort=0.08, patience=4, adapt=True, escalate=True),
    "proof": Policy(effort=0.03, patience=1, adapt=True),
}

FORMAT = 2
WINNER = "winner.json"


@dataclass(frozen=True)
class Setting:
    """One way to run a solver.

    Attributes:
        parameters: SCIP's parameters by name, or HiGHS's options if that is the solver.
        aggressive: Whether SCIP's emphasis on heuristics is on.
        set_text: The contents of a SCIP `.set` file.
        schedule: A schedule, selector or controller to attach.
        solver: `scip`, or a peer, which takes no schedule: `highs`, `cpsat`, `scip-warm` or `highs-warm`.
        memory: The path of a memory for the schedule, or for a warm peer to start from.
        workers: The cores that a compared solve gets, if it has a schedule or its solver has threads.
        engines: Whether the schedule may call the engines that are installed.
    """

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    aggressive: bool = False
    set_text: str = ""
    schedule: Schedule | Controller | Selector | None = None
    solver: str = "scip"
    memory: str = ""
    workers: int = 1
    engines: bool = True

    def in_paper_mode(self) -> "Setting":
        """The setting with its schedule under the paper's rules."""
        return self if self.schedule is None else replace(self, schedule=_in_paper_mode(self.schedule))

    def to_dict(self) -> dict[str, Any]:
        """The setting as JSON. Output folders compare this form, so the last four are written only if used."""
        strategy = None if self.schedule is None else attachable(self.schedule)
        stored = strategy if self.can_be_stored else _Code()
        document = vars(self) | {"schedule": None if stored is None else stored.to_dict()}
        return {key: value for key, value in document.items() if key not in _USUAL or value != _USUAL[key]}

    @property
    def can_be_stored(self) -> bool:
        """Whether `to_dict` holds all of it. Of a policy that is code, it only says that there was one."""
        return self.schedule is None or attachable(self.schedule).can_be_stored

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
        return cls(**{**document, "schedule": _kind_of(schedule).from_dict(schedule)})


def _in_paper_mode(strategy: Any) -> Any:
    return strategy.in_paper_mode() if isinstance(strategy, Attachable) else strategy


def _kind_of(document: Any) -> Any:
    kind = document.get("kind") if isinstance(document, dict) else None
    return next((known for known in (Controller, Selector, _Code) if kind == known.kind), Schedule)


class _Code(Attachable):
    """What stored results hold in place of a policy that is code."""

    kind = "policy"
    heuristics = ()

    def chooser(self, seed: int) -> Chooser:
        raise InputError("this setting's policy was code, which was not stored")

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind}

    @classmethod
    def from_dict(cls, _document: Any) -> "_Code":
        return cls()


def default(goal: str = "balanced") -> Schedule:
    """The bundled default for a goal: `primal`, `balanced` or `proof`."""
    check_goal(goal)
    schedule = replace(Schedule.control_all(), policy=_POLICIES[goal], goal=goal)
    # With so little effort, the bandit could not make up for SCIP's own LNS.
    return replace(schedule, replaces=()) if schedule.is_for_the_proof else schedule


def policies(goal: str = "balanced") -> list[Policy]:
    """Adaptive policies that are worth racing for a goal. Its default's comes first."""
    check_goal(goal)
    neighbours = {"primal": ["patient"], "balanced": ["primal", "proof"], "proof": ["balanced"]}
    return [_POLICIES[name] for name in (goal, *neighbours[goal])]


def save_winner(folder: StrPath, setting: Setting) -> None:
    """Store the setting that `attach(model, folder)` will apply, in the oldest format that can hold it.

    A memory goes with it as memory.npz, so that the folder can be moved.
    """
    if not setting.can_be_stored:
        raise InputError("a policy that is code cannot be stored as a winner")
    if setting.memory:
        own = Path(folder) / MEMORY_FILE
        if not (own.exists() and own.samefile(setting.memory)):
            Memory.load(setting.memory).save(own)
        setting = replace(setting, memory=MEMORY_FILE)
    write_json(Path(folder) / WINNER, {"format": FORMAT if setting.memory else 1, "setting": setting.to_dict()})


def load(source: Setting | Strategy | StrPath) -> Setting:
    """The setting behind a schedule, selector or controller, its file, or a folder that `run` or `tune` has written.

    Raises:
        InputError: If the source is none of these, or names a heuristic that does not exist.
    """
    if isinstance(source, Setting):
        return source
    if isinstance(source, Strategy):
        return Setting(attachable(source).kind, schedule=source)  # type: ignore[arg-type]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a schedule, a controller, or the path of a file or folder, not {source!r}")
    path = Path(source)
    if path.is_dir():
        path = _winner_in(path)
    name = Path(source).resolve().name if Path(source).is_dir() else path.stem
    setting = _read(path, name)
    try:
        heuristics.check(() if setting.schedule is None else setting.schedule.heuristics)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return setting


def resolve(source: Setting | Strategy | StrPath | None, goal: str | None = None) -> Setting:
    """The setting behind a source, or with none the bundled default for `goal`."""
    if source is None:
        return Setting("heursched", schedule=default(goal or "balanced"))
    if goal is not None:
        raise InputError("a goal picks the bundled default, so give a goal or a schedule, not both")
    return load(source)


def _winner_in(folder: Path) -> Path:
    for name in (WINNER, "schedule.json"):
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder}: holds no {WINNER} or schedule.json; let `heursched tune` or `run` finish in it")


def _read(path: Path, name: str) -> Setting:
    if is_controller_file(path):
        refusal = "not a controller or selector file, or a damaged one"
        with reading_npz(path, "header", refusal, MAX_BYTES) as (header, arrays):
            if _kind_of(header) is Selector:
                return Setting(name, schedule=Selector.from_dict(header | {"arrays": arrays}, path))
            return Setting(name, schedule=Controller.from_dict(header | {"weights": arrays}, path))
    document = read_json(path, 16 * MEGABYTE)
    if not isinstance(document, dict) or "setting" not in document:
        return Setting(name, schedule=Schedule.from_dict(document, path))
    check_format(document, path, "winner", FORMAT)
    try:
        setting = Setting.from_dict(document["setting"] | {"name": name})
        return replace(setting, memory=str(path.absolute().with_name(MEMORY_FILE))) if setting.memory else setting
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: the winner is damaged ({error!r})") from None
