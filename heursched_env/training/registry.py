"""Finding an agent by name and configuring it. The built-in agents are found just as a researcher's own are."""

import dataclasses
import inspect
import pkgutil
import sys
import typing
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from heursched_env.errors import InputError, describe, unknown
from heursched_env.moved import current_path
from heursched_env.training.schedules.task import Agent

GROUP = "heursched.agents"

# A registered name, `module:Class`, a class, or an instance of one.
AgentSource = str | type | Agent


def agent_names() -> list[str]:
    """Return the names of the registered agents."""
    return sorted(entry_points(group=GROUP).names)


def check_name(name: str) -> None:
    """Refuse a name that is neither registered nor of the form `module:Class`."""
    if ":" not in name and name not in agent_names():
        raise InputError(unknown("agent", name, agent_names()))


def target_of(name: str) -> str:
    """Return the `module:Class` that a name stands for."""
    check_name(name)
    return current_path(name if ":" in name else entry_points(group=GROUP)[name].value)


def name_of(agent: AgentSource) -> str:
    """Return an agent's name in results: its registered name, or else `module:Class`."""
    if isinstance(agent, str):
        return agent
    kind = find_agent(agent)
    if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
        return str(kind.__name__)
    target = f"{kind.__module__}:{kind.__qualname__}"
    return next((point.name for point in entry_points(group=GROUP) if current_path(point.value) == target), target)


def find_agent(name: AgentSource) -> Any:
    """Return the agent's class. The module of a `module:Class` may lie in the working directory."""
    kind = name if inspect.isclass(name) else _load(name) if isinstance(name, str) else type(name)
    if not inspect.isclass(kind) or not callable(getattr(kind, "train", None)):
        raise InputError(f"agent {name!r} must be a class with a method train(problem, seed)")
    return kind


def _load(name: str) -> Any:
    target = target_of(name)
    if ":" in name and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise InputError(f"agent {name!r} cannot be loaded: {describe(error)}") from None


def check_settings(agent: AgentSource, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as the types of the constructor's arguments, converted from text if need be.

    Raises:
        InputError: The constructor lacks such an argument, or a value does not fit its type.
    """
    from pydantic import TypeAdapter, ValidationError

    kind = find_agent(agent)
    checked = {}
    for key, value in settings.items():
        known = inspect.signature(kind).parameters
        if key not in known:
            cause = unknown("setting", key, known) if known else "has no settings"
            raise InputError(f"agent {name_of(agent)!r}: {cause}")
        hint = typing.get_type_hints(kind.__init__, include_extras=True).get(key, Any)
        try:
            checked[key] = TypeAdapter(hint).validate_python(value)
        except ValidationError as error:
            raise InputError(f"agent {name_of(agent)!r}: {key} = {value!r}: {error.errors()[0]['msg']}") from None
    return checked


def make_agent(name: AgentSource, settings: Mapping[str, Any] | None = None) -> Agent:
    """Return the agent with these settings. An instance is returned as it is, or as a changed copy."""
    checked = check_settings(name, settings or {})
    agent: Any = name
    if isinstance(name, str | type):
        agent = find_agent(name)(**checked)
    elif checked and dataclasses.is_dataclass(name):
        agent = dataclasses.replace(agent, **checked)
    elif checked:
        raise InputError(f"agent {name_of(name)!r} is an instance: pass its settings to its constructor")
    return typing.cast(Agent, agent)
