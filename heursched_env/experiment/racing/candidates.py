"""What races: the safe choices, the SCIP parameters that matter most, and variations of the leader."""

from collections.abc import Mapping
from dataclasses import replace

from heursched_env import control
from heursched_env.control.setting import PARAMETERS
from heursched_env.data.memory.store import MEMORY_FILE
from heursched_env.evaluation.settings import BASELINES, Setting
from heursched_env.schedule import Policy, Schedule

# Cuts and presolve delay the first good solutions, and often pay that back in the proof.
_WORTH_TRYING = {
    "primal": ("no-cuts", "short-presolve"),
    "balanced": ("no-cuts", "few-cuts"),
    "proof": ("few-cuts", "no-cuts"),
}
MOST_VARIATIONS = 4
WITH_MEMORY = ", memory"


def bundled(goal: str) -> Setting:
    """The goal's bundled default."""
    return Setting("bundled", schedule=control.default(goal))


def with_memory(setting: Setting) -> Setting:
    """The setting with the memory of the folder in which it races."""
    return replace(setting, name=f"{setting.name}{WITH_MEMORY}", memory=MEMORY_FILE)


def unlearned(goal: str) -> list[Setting]:
    """The candidates that are in every race of `tune`."""
    return [BASELINES["default"], bundled(goal), BASELINES["control-all"], BASELINES["no-cuts"]]


def learned(name: str, schedule: Schedule | control.Controller, goal: str) -> Setting:
    """A controller, or a schedule under the goal's policy, with which a bandit takes over when it stops paying."""
    if not isinstance(schedule, Schedule):
        return Setting(name, schedule=schedule)
    return Setting(name, schedule=replace(schedule, policy=control.policies(goal)[0]))


def with_parameters(setting: Setting, label: str) -> Setting:
    """The setting with the SCIP parameters that `PARAMETERS` has under this label."""
    return replace(setting, name=f"{setting.name}, {label}", parameters=setting.parameters | PARAMETERS[label])


def adaptive_label(policy: Policy) -> str:
    """What tells one adaptive policy from another in a candidate's name."""
    return f"adapt {policy.effort:g}/{policy.patience}"


def adaptive_policies(goal: str) -> dict[str, Policy]:
    """The goal's adaptive policies, by their labels."""
    return {adaptive_label(policy): policy for policy in control.policies(goal)}


def with_policies(setting: Setting, policies: Mapping[str, Policy]) -> list[Setting]:
    """The setting under each of these policies, which are given by label; none if it has no schedule."""
    if not isinstance(setting.schedule, Schedule):
        return []
    return [
        replace(setting, name=f"{setting.name}, {label}", schedule=replace(setting.schedule, policy=policy))
        for label, policy in policies.items()
    ]


def variations(leader: Setting, goal: str) -> list[Setting]:
    """The leader with one change each: other SCIP parameters, or another policy."""
    found = [with_parameters(leader, label) for label in _WORTH_TRYING[goal]]
    found += with_policies(leader, adaptive_policies(goal))
    return [setting for setting in found if not alike(setting, leader)][:MOST_VARIATIONS]


def alike(first: Setting, second: Setting) -> bool:
    """Whether two settings differ in name only."""
    return replace(first, name=second.name) == second
