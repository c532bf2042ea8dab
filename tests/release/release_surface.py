"""Describes what users can depend on: commands, the envs' specs and episodes, and the bundled data.

`fixtures/VERSION` is this script's output with that release first on PYTHONPATH. It is never made from later code.
"""

import hashlib
import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import typer

from heursched_env import TauDataset, __version__
from heursched_env.cli.app import app
from heursched_env.data.formats.parquet import bundled_path

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = ("0.1.0", "0.2.0", "0.3.0")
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
        if not command.hidden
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
    _write("commands.json", commands())
    _write("specs.json", {name: spec.to_json() for name, spec in gymnasium.registry.items() if "HeurSched" in name})
    _write("datasets.json", {name: dataset_hashes(name) for name in DATASETS})
    _write_episodes()
