"""An experiment's TOML config. docs/reference.md explains each key."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from heursched_env import control, heuristics
from heursched_env.data.formats.sources import BUNDLED
from heursched_env.data.recording import RecordSettings
from heursched_env.data.rules import check_rule
from heursched_env.data.suite import EVERY_FAMILY
from heursched_env.errors import InputError, unknown
from heursched_env.evaluation.settings import BASELINES
from heursched_env.files import StrPath, check_format, read_toml
from heursched_env.instances import get_family
from heursched_env.schedule import Schedule
from heursched_env.training.agent import check_name
from heursched_env.training.schedules.trainer import DEFAULT_STEPS

FORMAT = 1

Count = Annotated[int, Field(ge=1, strict=True)]
Whole = Annotated[int, Field(ge=0, strict=True)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Size = tuple[Count, Count]
OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Names = Annotated[list[str], OneOrMore]


class Section(BaseModel):
    """A table of the config, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise InputError(unknown("key", key, cls.model_fields))
        return values


class Instances(Section):
    """Either `files`, or what `generate` makes from the other keys."""

    files: Names = []
    family: str = "gisp"
    count: Count = 10
    size: Size | None = None
    seed: Whole = 0
    graphs: Names = []

    @model_validator(mode="after")
    def _one_source(self) -> "Instances":
        get_family(self.family)
        if self.files and len(self.model_dump(exclude_defaults=True)) > 1:
            raise InputError("`files` goes with no other key")
        return self


class Record(Section):
    """Which instances are recorded, and how."""

    train: Instances
    validation: Instances | None = None
    test: Instances | None = None
    heuristics: Names = ["all"]
    time_limit: Seconds = RecordSettings.time_limit
    max_nodes: Count = RecordSettings.max_nodes
    lns_nodes: Count = RecordSettings.lns_nodes
    call_timeout: Seconds = RecordSettings.call_timeout
    seed: Whole = 0
    schedule: str | None = None
    budget: Seconds | None = None
    paper_mode: bool = False

    @model_validator(mode="after")
    def _usable(self) -> "Record":
        heuristics.select(self.heuristics)
        if (self.validation is None) != (self.test is None):
            raise InputError("give both `validation` and `test`, or neither")
        return self

    def settings(self) -> RecordSettings:
        """The settings for `collect`."""
        values = self.model_dump(exclude={"train", "validation", "test", "schedule"})
        return RecordSettings(**values, schedule=Schedule.load(self.schedule) if self.schedule else None)


class Offline(Section):
    """Which agents learn a schedule, and on what terms."""

    agents: Names = ["greedy", "search", "integral"]
    alpha: Annotated[float, Field(gt=0, le=1)] = 0.95
    seeds: Count = 5
    steps: Count = DEFAULT_STEPS
    max_length: Count | None = None
    rule: str | None = None
    tolerance: float = 0.02
    heuristics: Names | None = None
    margins: list[Annotated[float, Field(ge=0, lt=1)]] | None = None
    settings: dict[str, dict[str, Any]] = {}
    per_instance: bool = False

    @model_validator(mode="after")
    def _usable(self) -> "Offline":
        check_rule(self.rule, self.tolerance)
        plain = {"agents", "seeds", "steps", "settings", "per_instance"}
        if self.per_instance and (others := self.model_dump(exclude_defaults=True).keys() - plain):
            raise InputError(f"`{min(others)}` has no meaning with `per_instance`")
        for name in self.agents:
            check_name(name)
        for name in self.settings:
            if name not in ("greedy", *self.agents):
                raise InputError(f"there are settings for {name!r}, which is not among the agents")
        return self


class Smac(Section):
    """SMAC3's search on live solves of the training instances, which gives each recording a further schedule."""

    time_limit: Seconds = 20.0
    budget: Seconds | None = None
    seed: Whole = 0


class Race(Section):
    """How the winner and its policy are chosen on the live solver."""

    instances: Instances
    time_limit: Seconds = 5.0
    seeds: Count = 1
    top: Count = 3
    stop: Annotated[list[Literal["never", "incumbent"]], OneOrMore] = ["never", "incumbent"]
    effort: Annotated[list[Annotated[float, Field(ge=0, allow_inf_nan=False)]], OneOrMore] = [0.02, 0.1, 1.0]
    patience: Annotated[list[Whole], OneOrMore] = [0, 2, 6]
    adapt: bool = True
    controls: bool = True
    goal: str = "balanced"

    @model_validator(mode="after")
    def _usable(self) -> "Race":
        control.check_goal(self.goal)
        return self


class Live(Section):
    """The final comparison on test instances."""

    instances: Annotated[list[Instances], OneOrMore, Field(min_length=1)]
    time_limit: Seconds = 20.0
    seeds: Count = 1
    baselines: Names = ["default", "control"]
    paper_mode: bool = False
    solu: str | None = None
    reference_time: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None


class Config(Section):
    """A whole experiment."""

    format: Literal[1] = 1
    dataset: Names = []
    sizes: list[Size] = []
    lns_sizes: list[Size] | None = None
    record: Record | None = None
    offline: Offline | None = None
    smac: Smac | None = None
    race: Race | None = None
    live: Live | None = None
    also: dict[str, "Config"] | None = None

    @model_validator(mode="after")
    def _usable(self) -> "Config":
        if bool(self.dataset) == (self.record is not None):
            raise InputError("give either `dataset` or a [record] section")
        if self.sizes and (self.record is None or any(item.files or item.graphs for item in self.instance_sets())):
            raise InputError("`sizes` needs a [record] section and generated instances throughout")
        if not set(self.lns_sizes or ()) <= set(self.sizes):
            raise InputError("each of `lns_sizes` must be among `sizes`")
        if self.smac and self.record is None:
            raise InputError("[smac] needs a [record] section, whose training instances it solves")
        for name in self.also or ():
            if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
                raise InputError(f"also: {name!r} names a folder, so it takes only letters, digits, '_' and '-'")
        return self

    def instance_sets(self) -> list[Instances]:
        """Every set of instances that the config names."""
        recorded = [self.record.train, self.record.validation, self.record.test] if self.record else []
        sets = [*recorded, self.race.instances if self.race else None, *(self.live.instances if self.live else [])]
        return [item for item in sets if item is not None]


def presets() -> dict[str, Path]:
    """The bundled configs by name. The wheel holds them inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_config(source: StrPath) -> Config:
    """A preset by name, or a TOML file. Paths in it are relative to its folder."""
    path = Path(source) if Path(source).is_file() else presets().get(str(source).removesuffix(".toml"))
    if path is None:
        raise InputError(f"{source}: no such file, and {unknown('preset', str(source), presets())}")
    document = read_toml(path)
    check_format({"format": FORMAT} | document, source, "config", FORMAT)
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(part) for part in first["loc"] if isinstance(part, str))
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(": ".join(filter(None, [str(source), where, cause]))) from None
    return Config.model_validate(_anchored(config.model_dump(exclude_unset=True), path.parent.resolve()))


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """The same values, with each path made absolute from `folder`. A bundled name is no path."""
    names: dict[str, Collection[str]] = {"dataset": (*BUNDLED, *EVERY_FAMILY), "baselines": BASELINES}
    if isinstance(value, dict) and key != "settings":
        return {inner: _anchored(item, folder, inner) for inner, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder, key) for item in value]
    holds_paths = key in ("files", "graphs", "solu", "schedule", *names)
    if holds_paths and isinstance(value, str) and value not in names.get(key, ()):
        return str(folder / Path(value.replace("\\", "/")).expanduser())
    return value
