"""What a config asks for, checked against its files and its output folder before any work starts."""

import functools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from heursched_env import heuristics
from heursched_env.data.dataset import SPLITS
from heursched_env.errors import DataWarning, InputError
from heursched_env.evaluation.references import stated_references
from heursched_env.evaluation.settings import check, load_setting, sharing_memory
from heursched_env.experiment.config import Config, Instances, Offline, Size
from heursched_env.experiment.stages.train import load_dataset
from heursched_env.files import sha256
from heursched_env.instances import find_instances, generate, readable
from heursched_env.instances.solu import read_known
from heursched_env.jobs.workspace import MANIFEST, Workspace
from heursched_env.training.agent import make_agent

# Per key of the config: the folder of the stage that it rules, and the files that are results of that stage.
_STAGES = {
    "dataset": ("offline", "*.json"),
    "sizes": ("recording", "*.parquet"),
    "lns_sizes": ("recording", "*.parquet"),
    "record": ("recording", "*.parquet"),
    "offline": ("offline", "*.json"),
    "smac": ("smac", "*.json"),
    "race": ("race", "*.json"),
    "live": ("live", "*.json"),
}
# These may change at any time: they add solves, or score the same ones anew.
_FREE = {
    "offline": ("margins",),
    "smac": ("budget",),
    "race": ("goal", "adapt", "controls"),
    "live": ("baselines", "solu", "reference_time"),
}


@dataclass(frozen=True)
class Track:
    """The way to one schedule. There is one per dataset or training size.

    Attributes:
        name: The schedule's name.
        folder: Where its stages work.
        dataset: What it learns from, if it records nothing.
        recorded: The instances to record, by split.
        raced: The instances of its race.
        with_lns: Whether it records all of the paper's heuristics, in place of those that the config names.
    """

    name: str
    folder: Path
    dataset: str
    recorded: dict[str, list[Path]]
    raced: list[Path]
    with_lns: bool = False


def check_config(config: Config) -> None:
    """Raise now the InputError that a slip in a name or a file would raise after hours of work."""
    offline = config.offline or Offline()
    for name in dict.fromkeys([*offline.settings, *(agent for agent in offline.agents if ":" in agent)]):
        make_agent(name, offline.settings.get(name))
    if config.record:
        recorded = config.record.settings().heuristics
        if offline.heuristics and not set(heuristics.select(offline.heuristics)) & set(recorded):
            raise InputError("offline.heuristics: none of them is recorded")
    if config.smac:
        try:
            import heursched_env.training.configurator  # noqa: F401
        except InputError as error:
            raise InputError(f"smac: {error}") from None
    for other in (config.also or {}).values():
        check_config(other)
    if config.live:
        for baseline in sharing_memory(list(map(load_setting, config.live.baselines)), 0, None):
            check(baseline)
        if config.live.solu:
            read_known(config.live.solu)


def make_plan(config: Config, out: Path) -> tuple[list[Track], list[Path]]:
    """Find or generate all instances. Return the tracks, and the live test instances.

    Raises:
        InputError: If a file is missing, an instance is in two splits, or a test instance is learned from.
    """
    sizes: list[Size | None] = [*config.sizes] or [None]
    sets = config.live.instances if config.live else []
    tests = []
    for number, spec in enumerate(sets, 1):
        for size in sizes:
            if len(sets) == 1:
                tests += _instances(spec, out, "live", size)
            else:  # the report names each set after its folder
                tests += _instances(spec, out, f"live{number}", size or spec.size)
    if config.live and (solu := config.live.solu):
        stated_references(read_known(solu), solu, {str(path): path for path in tests})  # refuses one of other instances
    # Equal generated instances have equal bytes, so they need not be read.
    identify = functools.cache(identity if any(spec.files for spec in config.instance_sets()) else sha256)

    sources = [(dataset, size) for dataset in config.dataset or [""] for size in sizes]
    tracks = []
    for number, (dataset, size) in enumerate(sources, 1):
        specs = {split: getattr(config.record, split, None) for split in SPLITS}
        recorded = {split: _instances(spec, out, split, size) for split, spec in specs.items() if spec}
        raced = _instances(config.race.instances, out, "race", size) if config.race else []
        if len(recorded) > 1:
            _check_apart(recorded, identify)
        if tests:
            seen = {str(path): identify(path) for paths in [*recorded.values(), raced] for path in paths}
            _check_unseen(seen, {identify(path): path for path in tests})
        if dataset:
            data = load_dataset(dataset, config.offline or Offline())
            data.split("train")  # raises if there is nothing to learn from
            # A dataset knows its instances only by the hashes of their files.
            _check_unseen(data.provenance.get("sha256", {}), {sha256(path): path for path in tests})
        if len(sources) == 1 and not config.lns_sizes:  # a single track works in the folder itself
            tracks.append(Track("schedule", out, dataset, recorded, raced))
        else:
            name = f"{number}-{Path(dataset).stem}" if size is None else f"train-{size[0]}-{size[1]}"
            tracks.append(Track(name, out / name, dataset, recorded, raced))
    for size in config.lns_sizes or ():
        name = f"lns-{size[0]}-{size[1]}"
        tracks.append(replace(tracks[sizes.index(size)], name=name, folder=out / name, with_lns=True))
    return tracks, tests


def _instances(spec: Instances, out: Path, label: str, size: Size | None) -> list[Path]:
    if spec.files:
        return find_instances(spec.files)
    folder = out / "instances" / (f"{label}-{size[0]}-{size[1]}" if size else label)
    return generate(spec.family, folder, count=spec.count, size=size or spec.size, seed=spec.seed, graphs=spec.graphs)


def identity(path: Path) -> str:
    """A hash that the files of one instance share, whatever their format, if its variables keep their names."""
    from heursched_env.scip.memory.original import origin_of
    from heursched_env.scip.problem.models import read_model

    try:
        # What is wrong with a file is told where it is solved.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if key := origin_of(read_model(path)).key:
                return key
            with readable(path) as plain:  # only a linear problem has a key
                return sha256(plain.path)
    except InputError:
        return sha256(path)


def _check_apart(parts: Mapping[str, list[Path]], identify: Callable[[Path], str]) -> None:
    split_of: dict[str, str] = {}
    for split, paths in parts.items():
        for path in paths:
            if split_of.setdefault(identify(path), split) != split:
                raise InputError(f"{path}: is in two splits; give each split other files or another seed")


def _check_unseen(seen: Mapping[str, str], held_out: Mapping[str, Path]) -> None:
    for name, digest in seen.items():
        if digest in held_out:
            raise InputError(f"{held_out[digest]}: is a live test instance, but equals {name}, which is learned from")


def bind(workspace: Workspace, config: Config) -> None:
    """Pin the config.

    A section may be added at any time, and may change as long as its stage has no results.

    Raises:
        InputError: If a section differs from the one that made the folder's results.
    """
    pinned = workspace.pinned
    values = {key: value for key, value in config.model_dump(exclude={"also"}).items() if value is not None}
    for key in _FREE.keys() & pinned.keys() & values.keys():
        values[key] |= {name: pinned[key][name] for name in _FREE[key]}

    for key in workspace.changed(values):
        if key in _STAGES and not _has_results(workspace.folder, key):
            workspace.set_aside(*_stage_folders(workspace.folder, key))
            workspace.repin({key: values[key]})
    workspace.pin(values)


def _stage_folders(folder: Path, key: str) -> list[Path]:
    stage, _ = _STAGES[key]
    return [path.parent for pattern in (stage, f"*/{stage}") for path in folder.glob(f"{pattern}/{MANIFEST}")]


def _has_results(folder: Path, key: str) -> bool:
    _, pattern = _STAGES[key]
    files = (path for stage in _stage_folders(folder, key) for path in stage.rglob(pattern))
    return any(path.name != MANIFEST and ".locks" not in path.parts for path in files)
