"""The replay's speed, and what stock MaskablePPO learns on it. Run it on an idle machine; it resumes in --out."""

import argparse
import time
from pathlib import Path

import gymnasium
import numpy as np
import torch
from sb3_contrib import MaskablePPO

from heursched_env import Schedule
from heursched_env.data.formats.solves_file import DEFAULT_SOLVES, load_solves
from heursched_env.env.controllers.outcomes import Outcomes, tabulate
from heursched_env.env.controllers.playing import play_policy, uniform
from heursched_env.files import atomic
from heursched_env.training.controllers import replay_integrals

ENV = "HeurSchedReplay-v0"


def speed(dataset: str, count: int, seconds: float) -> float:
    """Steps per second of the native vector env, with a random policy whose own time is included."""
    envs = gymnasium.make_vec(ENV, count, dataset=dataset)
    rng = np.random.default_rng(0)
    observations, info = envs.reset(seed=0)
    steps = 0
    began = time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds:
        observations, _, _, _, info = envs.step(uniform(observations, info["action_mask"], rng))
        steps += count
    return steps / elapsed


def trained(dataset: str, steps: int, seed: int, out: Path) -> MaskablePPO:
    """Stock MaskablePPO with γ = 1, trained on the train split unless `out` holds it."""
    path = out / f"{Path(dataset).name}-{steps}-{seed}.zip"
    if not path.exists():
        model = MaskablePPO("MlpPolicy", gymnasium.make(ENV, dataset=dataset), gamma=1.0, seed=seed).learn(steps)
        with atomic(path) as scratch, scratch.open("wb") as handle:
            model.save(handle)
    return MaskablePPO.load(path)


def integral(model: MaskablePPO, outcomes: Outcomes, episodes: int, deterministic: bool) -> float:
    """Its mean primal integral."""

    def policy(observations: np.ndarray, masks: np.ndarray, _: np.random.Generator) -> np.ndarray:
        return model.predict(observations, action_masks=masks, deterministic=deterministic)[0]

    return play_policy(outcomes, policy, episodes).mean()


def main() -> None:
    """Print the speeds, and one line per seed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--dataset", default=DEFAULT_SOLVES)
    parser.add_argument("--split", default="test")
    parser.add_argument("--seconds", type=float, default=2.0, help="of each timing")
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--episodes", type=int, default=200, help="per instance")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for count in (1, 64, 256, 1024):
        print(f"{count} envs: {speed(arguments.dataset, count, arguments.seconds):,.0f} steps a second", flush=True)
    outcomes = tabulate([load_solves(arguments.dataset, arguments.split)])
    random = play_policy(outcomes, uniform, arguments.episodes).mean()
    control = np.mean(replay_integrals(Schedule.control_all(), arguments.dataset, split=arguments.split))
    print(f"control-all: {control / random:.2f} of random", flush=True)
    for seed in range(arguments.seeds):
        model = trained(arguments.dataset, arguments.steps, seed, arguments.out)
        drawn = integral(model, outcomes, arguments.episodes, deterministic=False) / random
        likeliest = integral(model, outcomes, arguments.episodes, deterministic=True) / random
        print(f"MaskablePPO, seed {seed}: {drawn:.2f} of random; {likeliest:.2f} with its likeliest action", flush=True)


if __name__ == "__main__":
    main()
