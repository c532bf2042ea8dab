"""Describes what users can depend on: names, signatures, commands, episodes and the bundled data.

`fixtures/VERSION` is this script's output with that release first on PYTHONPATH. It is never made from later code.
"""

import ast
import hashlib
import importlib
import inspect
import json
import pkgutil
import textwrap
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import typer
from heursched_env.data.sources import bundled_path

from heursched_env import TauDataset, __version__
from heursched_env.cli.app import app

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = ("0.1.0", "0.2.0", "0.3.0")
PACKAGES = ("heursched_env", "heursched_agents")
DATASETS = ("gisp", "fcmnf", "setcover")
ENV_OPTIONS = {
    "default": {},
    "objective": {"reward": "objective", "alpha": 0.9, "max_length": 3},
    "integral": {"reward": "integral", "levels": 8},
    "sampled": {"sample": 3, "levels": "all", "max_steps": 6},
}
# Per release and label: the env, its options, and how many of it run side by side. None is the single env.
ROLLOUTS = {}
ROLLOUTS["0.2.0"] = {
    "schedules": ("HeurSched-v0", {"levels": 4, "prune": True}, None),
    "schedules-next": ("HeurSched-v0", {"levels": 4, "sample": 3}, 3),
    "schedules-same": ("HeurSched-v0", {"levels": 4, "autoreset_mode": "SameStep", "max_episode_steps": 4}, 3),
    "replay": ("HeurSchedReplay-v0", {"split": "test"}, None),
    "replay-next": ("HeurSchedReplay-v0", {"split": "test", "horizon": 3.0}, 3),
    "replay-same": ("HeurSchedReplay-v0", {"split": "test", "autoreset_mode": "SameStep", "max_episode_steps": 9}, 3),
}
ROLLOUTS["0.3.0"] = {
    "schedules": ("HeurSched-v0", {"dataset": "suite-fcmnf", "split": "test", "levels": 4}, 2),
    "replay": ("HeurSchedReplay-v0", {"dataset": "suite-fcmnf", "split": "test", "horizon": 3.0}, 2),
}
# What the manual shows although no `__all__` lists it.
DOCUMENTED = {
    "heursched_env.env.loop.live": ["LiveEnv"],
    "heursched_env.env.loop.replay": ["ReplayEnv"],
    "heursched_env.env.loop.vector": ["ReplayVectorEnv"],
    "heursched_env.experiment.solves": ["record_solves"],
    "heursched_env.scip.models": ["read_model", "user_names", "write_solution"],
}


def plain(value):
    """A default as JSON, or a mark where it is an object."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else "<object>"


def parameters(function):
    """Each parameter's name, kind and, if it has one, default. None if there is no signature."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    return [
        [item.name, item.kind.name] + ([] if item.default is item.empty else [plain(item.default)])
        for item in signature.parameters.values()
    ]


def members(kind):
    """The public methods and attributes that our own code gives a class."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith(PACKAGES):
            names |= {*vars(base), *inspect.get_annotations(base)}
            for method in filter(inspect.isfunction, vars(base).values()):
                names |= _assigned_attributes(method)
    dunders = {"__iter__", "__len__", "__call__"}
    return sorted(name for name in names if not name.startswith("_") or name in dunders)


def _assigned_attributes(method):
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(method)))
    except (OSError, SyntaxError):
        return set()
    stores = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    return {node.attr for node in stores if getattr(node.value, "id", None) == "self"}


def describe(value):
    """A function's parameters, or a class's parameters and members."""
    if not inspect.isclass(value):
        return {"parameters": parameters(value)}
    found = {name: getattr(value, name, None) for name in members(value)}
    methods = {name: parameters(item) if inspect.isroutine(item) else None for name, item in found.items()}
    return {"parameters": parameters(value), "members": methods}


def modules():
    paths = list(PACKAGES)
    for package in PACKAGES:
        paths += [item.name for item in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")]
    return [importlib.import_module(path) for path in sorted(paths)]


def public(module):
    documented = [name for name in DOCUMENTED.get(module.__name__, ()) if hasattr(module, name)]
    return [*getattr(module, "__all__", ()), *documented]


def defined(module):
    """The names without an underscore that a module defines, or keeps for the sake of an earlier release."""
    found = set()
    for node in ast.parse(Path(module.__file__).read_bytes()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stores = (item for item in ast.walk(node) if isinstance(getattr(item, "ctx", None), ast.Store))
            found |= {item.id for item in stores if isinstance(item, ast.Name) and hasattr(module, item.id)}
            if isinstance(node.value, ast.Call) and getattr(node.value.func, "id", None) == "forward":
                found |= {keyword.arg for keyword in node.value.keywords}
    return sorted(name for name in found if not name.startswith("_"))


def commands():
    """Per command, its arguments and flags. The empty name stands for `heursched` itself."""
    group = typer.main.get_command(app)
    return {
        name: [
            {
                "flags": [*item.opts, *item.secondary_opts] if item.param_type_name == "option" else [],
                "required": item.required,
                "takes_value": not getattr(item, "is_flag", False),
                "repeats": item.multiple or item.nargs == -1,
            }
            for item in command.params
        ]
        for name, command in {"": group, **group.commands}.items()
    }


def episodes(dataset, options):
    """Three seeded episodes of random actions, some of them masked: one row per reset or step."""
    env = gymnasium.make("HeurSched-v0", dataset=TauDataset.load(dataset, split="train"), **options)
    rng = np.random.default_rng(0)
    rows = {"observations": [], "masks": [], "outcomes": []}

    def note(observation, info, reward=0.0, terminated=False, truncated=False):
        rows["observations"].append(observation)
        rows["masks"].append(info["action_mask"])
        rows["outcomes"].append([reward, terminated, truncated, info["cost"], info["coverage"]])

    for seed in range(3):
        observation, info = env.reset(seed=seed)
        note(observation, info)
        terminated = truncated = False
        while not (terminated or truncated):
            pool = np.flatnonzero(info["action_mask"] == (rng.random() < 0.85))
            observation, reward, terminated, truncated, info = env.step(pool[int(rng.random() ** 2 * len(pool))])
            note(observation, info, reward, terminated, truncated)
    return {key: np.array(values) for key, values in rows.items()}


def rollout(env_id, options, num_envs):
    """Sixty seeded steps of random actions, across the ends of episodes: all that each step returns, by name."""
    env = gymnasium.make_vec(env_id, num_envs, **options) if num_envs else gymnasium.make(env_id, **options)
    rng = np.random.default_rng(0)
    rows = defaultdict(list)
    _, info = env.reset(seed=5)
    for _ in range(60):
        mask = info["action_mask"]
        action = (rng.random(mask.shape) + 0.3 * mask).argmax(axis=-1)
        observation, reward, terminated, truncated, info = env.step(action)
        outcome = {"observations": observation, "rewards": reward, "terminated": terminated, "truncated": truncated}
        final = {f"final {key}": values for key, values in info.pop("final_info", {}).items()}
        rows["final observations"] += [item for item in info.pop("final_obs", ()) if item is not None]
        for key, values in (outcome | info | final).items():
            rows[key].append(values)
        if not num_envs and (terminated or truncated):
            _, info = env.reset()
    return {key: np.array(values) for key, values in rows.items()}


def table_hash(name, split):
    """The hash of a τ table, with its prices rounded as in prices.json.

    A sub-MIP's price comes from a fitted line, whose last digit depends on the processor.
    """
    data = TauDataset.load(name, split=split)
    prices = json.loads((FIXTURES.parent / "prices.json").read_text())[name]
    for key, values in prices.items():
        np.testing.assert_allclose(getattr(data, key), values, rtol=1e-12, err_msg=key)
    return replace(data, **{key: np.array(values) for key, values in prices.items()}).fingerprint()


def dataset_hashes(name):
    """The hash of a bundled file, and that of the τ table of each split."""
    tables = {split: table_hash(name, split) for split in ("train", "validation", "test")}
    return {"file": hashlib.sha256(bundled_path(name).read_bytes()).hexdigest(), **tables}


def _write(name, document):
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    (FIXTURES / __version__ / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _write_episodes():
    """Each release adds the episodes of what it brought. Those of earlier ones go on being checked."""
    if __version__ == "0.1.0":
        cases = {f"{name}-{label}": episodes(name, ENV_OPTIONS[label]) for name in DATASETS for label in ENV_OPTIONS}
    else:
        cases = {label: rollout(*case) for label, case in ROLLOUTS[__version__].items()}
    arrays = {f"{label}-{key}": values for label, case in cases.items() for key, values in case.items()}
    np.savez_compressed(FIXTURES / __version__ / "episodes.npz", **arrays)


if __name__ == "__main__":
    loaded = {module.__name__: module for module in modules()}
    _write("names.json", {path: {n: describe(getattr(m, n)) for n in public(m)} for path, m in loaded.items()})
    _write("defined.json", {path: defined(module) for path, module in loaded.items()})
    _write("commands.json", commands())
    _write("datasets.json", {name: dataset_hashes(name) for name in DATASETS})
    _write_episodes()
