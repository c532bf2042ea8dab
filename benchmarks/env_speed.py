"""The env's speed and scaling, as ratios to plain NumPy measured in the same run. Run it on an idle machine."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable

import gymnasium as gym
import numba
import numpy as np

from heursched_agents.schedules.greedy import Greedy
from heursched_agents.schedules.search import Search
from heursched_env import SUITE, TauDataset
from heursched_env.training import Problem

LEVELS = 32


def synthetic(nodes: int) -> TauDataset:
    """Ten heuristics that succeed at 15 to 45% of the nodes, with log-normal τ."""
    rng = np.random.default_rng(0)
    tau = np.ceil(rng.lognormal(rng.uniform(2.5, 4, (10, 1)), 0.8, (10, nodes)))
    tau[rng.random(tau.shape) > rng.uniform(0.15, 0.45, (10, 1))] = np.inf
    return TauDataset.from_arrays(tau, costs=rng.uniform(5e-4, 3e-3, 10))


def per_second(work: Callable[[], object], seconds: float = 1.0) -> float:
    """The median of three timings, after one call to warm up."""
    work()
    rates = []
    for _ in range(3):
        start, count = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < seconds:
            work()
            count += 1
        rates.append(count / elapsed)
    return float(np.median(rates))


def plain_gains(data: TauDataset) -> Callable[[], object]:
    """The reference for a step: one NumPy comparison that computes all gains."""
    levels = np.array([np.quantile(row[np.isfinite(row)], np.arange(1, LEVELS + 1) / LEVELS) for row in data.tau])
    unsolved = np.ones(data.n_nodes, bool)
    return lambda: ((data.tau[:, None, :] <= levels[:, :, None]) & unsolved).sum(axis=2)


def plain_greedy(data: TauDataset) -> list[tuple[str, int]]:
    """The reference for greedy: NumPy and sorting, with no env."""
    unsolved, limits, last = np.ones(data.n_nodes, bool), {}, -1
    while True:
        best = (0.0, -1, 0.0)
        for h, row in enumerate(data.tau):
            if h == last or h not in limits:
                found = np.sort(row[unsolved])
                found = found[: np.searchsorted(found, np.inf)]
                if len(found):
                    ratios = np.arange(1, len(found) + 1) / (data.costs[h] * (found - limits.get(h, 0)))
                    best = max(best, (ratios.max(), h, found[ratios.argmax()]), key=lambda item: item[0])
        if best[1] < 0:
            return [(data.heuristics[h], int(limit)) for h, limit in limits.items()]
        _, last, limits[last] = best
        unsolved &= data.tau[last] > limits[last]


@numba.njit
def random_legal(masks: np.ndarray) -> np.ndarray:
    """Uniform over each row's legal actions. Compiled, so that the env is timed rather than the sampler."""
    actions, width = np.zeros(len(masks), np.int64), masks.shape[1]
    for e in range(len(masks)):
        legal = 0
        for action in range(width):
            legal |= masks[e, action]
        while legal:
            actions[e] = np.random.random() * width
            legal = not masks[e, actions[e]]
    return actions


def vector_steps(data: TauDataset, count: int = 256, env: str = "HeurSched-v0", levels: int = LEVELS) -> float:
    """Steps that only restart an episode take time, but are not counted."""
    envs = gym.make_vec(env, num_envs=count, dataset=data, levels=levels)
    masks, calls, restarts = envs.reset(seed=0)[1]["action_mask"], 0, 0

    def work() -> None:
        nonlocal masks, calls, restarts
        _, _, terminated, _, info = envs.step(random_legal(masks))
        masks, calls, restarts = info["action_mask"], calls + count, restarts + np.count_nonzero(terminated)

    return per_second(work) * count * (1 - restarts / calls)


def single_steps(data: TauDataset) -> float:
    """Steps per second of the single env."""
    env = gym.make("HeurSched-v0", dataset=data, levels=LEVELS)
    mask = env.reset(seed=0)[1]["action_mask"]

    def work() -> None:
        nonlocal mask
        _, _, terminated, _, info = env.step(random_legal(mask[None])[0])
        mask = (env.reset()[1] if terminated else info)["action_mask"]

    return per_second(work)


def scaling(nodes: int) -> None:
    """Print the time and memory of greedy at this size."""
    Greedy().train(Problem(synthetic(100), 1.0), 0)
    data = synthetic(nodes)
    seconds = 1 / per_second(lambda: Greedy().train(Problem(data, 1.0), 0), 0.3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{nodes:>9,} nodes: greedy {seconds:.3f} s = {seconds / nodes * 1e6:.2f} µs per node, peak {peak:.0f} MB")


def main() -> None:
    """Print all figures."""
    small, large = synthetic(2_500), synthetic(25_000)
    # In turns, since the machine's speed drifts and NumPy's depends on the state of the allocator.
    rounds = [(per_second(plain_gains(small)), vector_steps(small), single_steps(small)) for _ in range(5)]
    plain, vector, single = np.median(rounds, axis=0)
    print(f"2,500 nodes: plain NumPy {plain:,.0f} steps/s")
    print(f"  vector env {vector:,.0f} steps/s = {vector / plain:.0f}× (target 200×)")
    print(f"  single env {single:,.0f} steps/s = {single / plain:.0f}× (target 20×)")
    print(f"  search {1 / per_second(lambda: Search().train(Problem(small), 0), 0.1):.1f} s (target 5 s)")

    recorded = TauDataset.load(SUITE[0])
    pairs = [[vector_steps(recorded, env=f"HeurSched-v{version}", levels=6) for version in (0, 1)] for _ in range(3)]
    whole, each = np.median(pairs, axis=0)
    print(f"{SUITE[0]}: HeurSched-v1 {each:,.0f} steps/s = {each / whole:.2f}× HeurSched-v0 (target 0.5×)")

    if list(Greedy().train(Problem(large, 1.0), 0).schedule) != plain_greedy(large):
        sys.exit("the two greedy schedules differ")
    ratio = per_second(lambda: plain_greedy(large)) / per_second(lambda: Greedy().train(Problem(large, 1.0), 0))
    print(f"25,000 nodes: greedy through the env takes {ratio:.2f}× the time of NumPy's (target 2×)", flush=True)
    for nodes in (10_000, 100_000, 1_000_000):
        subprocess.run([sys.executable, __file__, str(nodes)], check=True)


if __name__ == "__main__":
    scaling(int(sys.argv[1])) if sys.argv[1:] else main()
