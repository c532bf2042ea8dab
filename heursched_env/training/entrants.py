"""The agents that take part in a benchmark, and the files that make each one's result.

Those files are hashed, so that an edited agent is never given the result of its older self.
"""

import ast
import contextlib
import dataclasses
import importlib.util
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from heursched_env.errors import InputError
from heursched_env.files import sha256
from heursched_env.heuristics import words
from heursched_env.jobs.workspace import free_name
from heursched_env.training.agent import AgentSource, check_settings, find_agent, name_of, target_of

REFERENCE = "greedy"
HELD_OUT = ("validation", "test")

_INSTALLED = {"site-packages", "dist-packages"}


class Variant(NamedTuple):
    """One way to train an agent: with this seed and, for a schedule, for a coverage of alpha plus this margin."""

    seed: int
    margin: float = 0.0


@dataclass(frozen=True)
class Entrant:
    """One agent of a benchmark.

    Attributes:
        name: The name of its row.
        source: A name if a job's process can load the agent. Otherwise its class or instance.
        settings: Arguments for its constructor.
        module: Where a name leads; empty for a class or an instance.
        deterministic: Whether one seed is enough.
        outputs: The settings that name a "file" or a "folder" that the agent writes.
    """

    name: str
    source: AgentSource
    settings: dict[str, Any]
    module: str
    deterministic: bool = True
    outputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def inputs(self) -> list[Any]:
        """The values of its settings, without those that name what it writes."""
        return [value for key, value in self.settings.items() if key not in self.outputs]

    def settings_for(self, seed: int, margin: float, part: str = "") -> dict[str, Any]:
        """Return the settings of one training, which shares no output with another.

        Each gets a folder of its own inside a folder. The first keeps a file's name, and the others add theirs to it.
        """
        label = f"seed{seed}-margin{margin:g}" if margin else f"seed{seed}"
        label = f"{part.replace('/', '-')}-{label}" if part else label
        given = instance_settings(self.source) | self.settings
        settings = dict(self.settings)
        for key, kind in self.outputs.items():
            if isinstance(given.get(key), str) and Path(given[key]).name:
                path = Path(given[key])
                if kind == "folder":
                    settings[key] = str(path / label)
                elif seed or margin or part:
                    settings[key] = str(path.with_stem(f"{path.stem}-{label}"))
        return settings


def instance_settings(agent: AgentSource) -> dict[str, Any]:
    """Return the numbers and texts in which an instance of a dataclass differs from its defaults."""
    if isinstance(agent, type) or not dataclasses.is_dataclass(agent):
        return {}
    values = {item: getattr(agent, item.name) for item in dataclasses.fields(agent) if item.init}
    return {item.name: value for item, value in values.items() if _is_plain(value) and value != item.default}


def _is_plain(value: object) -> bool:
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def listed(agents: AgentSource | Iterable[AgentSource]) -> list[AgentSource]:
    """Return the agents one by one. A text may hold several names, with commas between them."""
    if isinstance(agents, str | type) or not isinstance(agents, Iterable):
        agents = [agents]
    return [source for agent in agents for source in (words(agent) if isinstance(agent, str) else [agent])]


def entrants(
    group: str, agents: AgentSource | Iterable[AgentSource], settings: Mapping[str, Mapping[str, Any]]
) -> list[Entrant]:
    """Return the reference and the other agents, each once. Names are looked up in the registry's `group`.

    Raises:
        InputError: A name is unknown, or settings fit no agent.
    """
    sources: dict[str, AgentSource] = {REFERENCE: REFERENCE}
    for agent in listed(agents):
        source = agent if isinstance(agent, str) else _by_name_if_possible(agent, group)
        if not (isinstance(source, str) and sources.get(source) == source):
            sources[free_name(name_of(source, group), sources)] = source
    for name in settings:
        if name not in sources:
            raise InputError(f"there are settings for {name!r}, which is not among the agents")
    return [_entrant(group, name, source, dict(settings.get(name, {}))) for name, source in sources.items()]


def _by_name_if_possible(agent: AgentSource, group: str) -> AgentSource:
    name = name_of(agent, group)
    if isinstance(agent, type) and agent.__module__ != "__main__":
        with contextlib.suppress(InputError):
            return name if find_agent(name, group) is agent else agent
    return agent


def _entrant(group: str, name: str, source: AgentSource, settings: dict[str, Any]) -> Entrant:
    module = target_of(source, group).partition(":")[0] if isinstance(source, str) else ""
    try:
        with warnings.catch_warnings(action="ignore"):
            kind = find_agent(source, group)
    except InputError:  # its one job will fail the same way, and cost only its own row
        return Entrant(name, source, settings, module)
    # This process may hold an older version of a user's module than a job will load, so the job checks those.
    if not (isinstance(source, str) and ":" in source):
        check_settings(source, settings, group)
    deterministic = bool(getattr(kind if module else source, "deterministic", False))
    return Entrant(name, source, settings, module, deterministic, getattr(kind, "outputs", {}))


def digests(module: str, inputs: Iterable[Any]) -> list[str]:
    """Hash each file of the code of the agent in this module, and each file that the values of its settings name."""
    return [sha256(path) for path in [*source_files(module), *_named_files(inputs)]]


def source_files(module: str) -> list[Path]:
    """Return the module's file and those that it imports, directly or not, without running any of them.

    Python's own modules, heursched_env and other installed packages are left out.
    """
    own_package = module.partition(".")[0]
    files = []
    pending = [module]
    seen = set()
    while pending:
        name = pending.pop()
        if name in seen:
            continue
        seen.add(name)
        package = name.partition(".")[0]
        if package != own_package and package in (*sys.stdlib_module_names, "heursched_env"):
            continue
        path = _file_of(name)
        if path is not None and (package == own_package or not _INSTALLED.intersection(path.parts)):
            files.append(path)
            pending += _imports(name, path)
    return files


def _file_of(module: str) -> Path | None:
    package, *inner = module.split(".")
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    candidates = [Path(spec.origin)] if spec.origin and not inner else []
    for folder in spec.submodule_search_locations or ():
        base = Path(folder, *inner)
        candidates += [base / "__init__.py", base.with_suffix(".py")]
    return next((path for path in candidates if path.is_file()), None)


def _imports(module: str, path: Path) -> Iterator[str]:
    """The names that may be modules that this one imports."""
    parent = module.rpartition(".")[0]
    if parent:
        yield parent
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return
    package = (module if path.stem == "__init__" else parent).split(".")
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else []
            base = ".".join([*above, *filter(None, [node.module])])
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _named_files(values: Iterable[Any]) -> list[Path]:
    """Return the files that these values name, in lists too."""
    files = []
    for value in values:
        if isinstance(value, list | tuple):
            files += _named_files(value)
        elif isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113 - Path raises on text that is too long
            files.append(Path(value))
    return files
