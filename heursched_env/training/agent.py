"""An agent of either track: what it must offer, how its policy is played, and how it is found and configured.

Each track has its own names, in its own entry-point group.
"""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from heursched_env.control.controllers.acting import ActionPolicy
from heursched_env.errors import InputError, unknown
from heursched_env.loading import installed, load

GROUP = "heursched.agents"
CONTROLLER_GROUP = "heursched.controller_agents"
# The built-in agents that learn controllers. Those that learn schedules are entry points of `GROUP`.
AGENTS = {
    "greedy": "heursched_agents.controllers.baselines:Greedy",
    "control-all": "heursched_agents.controllers.baselines:ControlAll",
    "random": "heursched_agents.controllers.baselines:Random",
    "bandit": "heursched_agents.controllers.bandit:ContextualBandit",
    "ppo": "heursched_agents.controllers.ppo:PPO",
}
# Those that run only when they are named.
_BASELINES = {
    "single": "heursched_agents.controllers.baselines:Single",
    "pair": "heursched_agents.controllers.baselines:Pair",
    "correction": "heursched_agents.controllers.correction:Correction",
    "planner": "heursched_agents.controllers.baselines:Planner",
}


class Agent(Protocol):
    """Its settings are the typed arguments of its constructor, all with defaults.

    An agent whose result does not depend on the seed may say so with a class attribute `deterministic = True`;
    the benchmark then runs it once. One that writes files may name those settings in a class attribute such as
    `outputs = {"checkpoint": "file", "logs": "folder"}`; the benchmark then gives each training its own.
    One that knows only `HeurSched-v0` says `per_instance = False`, and gets that env wherever it trains.
    """

    def train(self, problem: Any, seed: int) -> Any:
        """Learn from a `Problem` or a controllers' `Task`. Both offer `env()`, `vector_env(n)` and a budget of `steps`.

        Returns:
            For a `Problem`, a `Result` or a `Schedule`. For a `Task`, anything that `attach` takes. For both, it may
            be a *policy*: a function from an observation and a mask to an action, or a model with the method
            `predict` of Stable-Baselines3. If a policy has a method `reset`, that is called before each episode.
        """


def is_policy(answer: object) -> bool:
    """Return whether an agent's answer is a policy."""
    return callable(answer) or hasattr(answer, "predict")


def acts_on_batches(policy: Any) -> bool:
    """Return whether it predicts as Stable-Baselines3 does, with no memory, and so can play many episodes at once."""
    author = getattr(getattr(policy, "predict", None), "__module__", None) or ""
    is_stock = author.partition(".")[0] in ("stable_baselines3", "sb3_contrib")
    return is_stock and hasattr(policy, "policy") and not hasattr(policy.policy, "lstm_actor")


def begin_episode(policy: Any, *, deterministic: bool) -> ActionPolicy:
    """Return the function that plays a policy's next episode. `deterministic` is for a model's `predict`."""
    if hasattr(policy, "reset"):
        policy.reset()
    if not hasattr(policy, "predict"):
        return policy
    takes_mask = "action_masks" in inspect.signature(policy.predict).parameters
    carried = {"state": None, "episode_start": np.ones(1, bool)}

    def act(observation: np.ndarray, mask: np.ndarray) -> Any:
        masks = {"action_masks": mask} if takes_mask else {}
        action, state = policy.predict(observation, deterministic=deterministic, **carried, **masks)
        carried.update(state=state, episode_start=np.zeros(1, bool))
        return action

    return act


# A registered name, `module:Class`, a class, or an instance of one.
AgentSource = str | type | Agent


def _targets(group: str) -> dict[str, str]:
    return installed(group) | (AGENTS | _BASELINES if group == CONTROLLER_GROUP else {})


def agent_names(group: str = GROUP) -> list[str]:
    """Return the names of the registered agents."""
    return sorted(_targets(group))


def check_name(name: str, group: str = GROUP) -> None:
    """Refuse a name that is neither registered nor of the form `module:Class`."""
    if ":" not in name and name not in _targets(group):
        raise InputError(unknown("agent" if group == GROUP else "agent for recorded solves", name, agent_names(group)))


def target_of(name: str, group: str = GROUP) -> str:
    """Return the `module:Class` that a name stands for."""
    check_name(name, group)
    return name if ":" in name else _targets(group)[name]


def name_of(agent: AgentSource, group: str = GROUP) -> str:
    """Return an agent's name in results: its registered name, or else `module:Class`."""
    if isinstance(agent, str):
        return agent
    kind = find_agent(agent)
    if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
        return str(kind.__name__)
    target = f"{kind.__module__}:{kind.__qualname__}"
    return next((name for name, own in _targets(group).items() if own == target), target)


def find_agent(name: AgentSource, group: str = GROUP) -> Any:
    """Return the agent's class. The module of a `module:Class` may lie in the working directory."""
    if isinstance(name, str):
        kind = load(name, "agent", target_of(name, group))
    else:
        kind = name if inspect.isclass(name) else type(name)
    if not inspect.isclass(kind) or not callable(getattr(kind, "train", None)):
        raise InputError(f"agent {name!r} must be a class with a method train(problem, seed)")
    return kind


def check_settings(agent: AgentSource, settings: Mapping[str, Any], group: str = GROUP) -> dict[str, Any]:
    """Return the settings as the types of the constructor's arguments, converted from text if need be.

    Raises:
        InputError: The constructor lacks such an argument, or a value does not fit its type.
    """
    from pydantic import TypeAdapter, ValidationError

    kind = find_agent(agent, group)
    checked = {}
    for key, value in settings.items():
        known = inspect.signature(kind).parameters
        if key not in known:
            cause = unknown("setting", key, known) if known else "has no settings"
            raise InputError(f"agent {name_of(agent, group)!r}: {cause}")
        hint = typing.get_type_hints(kind.__init__, include_extras=True).get(key, Any)
        try:
            checked[key] = TypeAdapter(hint).validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise InputError(f"agent {name_of(agent, group)!r}: {key} = {value!r}: {cause}") from None
    return checked


def make_agent(name: AgentSource, settings: Mapping[str, Any] | None = None, group: str = GROUP) -> Agent:
    """Return the agent with these settings. An instance is returned as it is, or as a changed copy."""
    checked = check_settings(name, settings or {}, group)
    agent: Any = name
    if isinstance(name, str | type):
        agent = find_agent(name, group)(**checked)
    elif checked and dataclasses.is_dataclass(name):
        agent = dataclasses.replace(agent, **checked)
    elif checked:
        raise InputError(f"agent {name_of(name, group)!r} is an instance: pass its settings to its constructor")
    return typing.cast(Agent, agent)
