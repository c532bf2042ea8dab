"""Each test here fails when its agent's learning step is taken out."""

import numpy as np
import pytest
from support import INF

from heursched_env import TauDataset
from heursched_env.env import HeurSchedEnv
from heursched_env.training import Problem, train


def needles():
    """Four cheap heuristics solve a quarter of the nodes each. Sixteen dearer ones solve a random half."""
    rng = np.random.default_rng(0)
    cheap = np.where(np.arange(80) % 4 == np.arange(4)[:, None], 1, INF)
    dear = np.where(rng.random((16, 80)) < 0.5, 1, INF)
    order = rng.permutation(20)
    costs = np.r_[np.ones(4), rng.uniform(5, 15, 16)]
    return TauDataset.from_arrays(np.vstack([cheap, dear])[order], costs=costs[order])


def mixed_units():
    """Forty rows: up to a million steps of a microsecond, sub-MIPs with a set-up, and dives."""
    rng = np.random.default_rng(0)
    kinds = ("support", "relaxation", "graph", "rows", "random")
    sub_mips = [f"{kind}@{size}" for kind in kinds for size in (0.1, 0.3, 0.5, 0.7)]
    names = ["jump", *sub_mips, *(f"diver{k}" for k in range(19))]
    tau = np.vstack([10 ** rng.uniform(3, 6, 150), 10 ** rng.uniform(0, 2, (20, 150)), rng.uniform(1, 200, (19, 150))])
    rates = np.r_[0.6, rng.uniform(0.05, 0.5, 39)]
    tau[rng.random(tau.shape) > rates[:, None]] = INF
    costs = np.r_[1e-6, 10 ** rng.uniform(-3, -1.5, 20), 10 ** rng.uniform(-3.5, -2, 19)]
    setups = np.r_[0.002, 10 ** rng.uniform(-2, 0, 20), np.zeros(19)]
    return TauDataset.from_arrays(tau, names, costs, setups=setups)


NEEDLES = needles()
MIXED = mixed_units()


@pytest.fixture
def played(monkeypatch):
    """The cost of every episode that an agent plays, in order."""
    costs = []
    step = HeurSchedEnv.step

    def watched(self, action):
        result = step(self, action)
        if any(result[2:4]):
            costs.append(self.score.cost)
        return result

    monkeypatch.setattr(HeurSchedEnv, "step", watched)
    return costs


@pytest.mark.parametrize("agent", ["ucb", "thompson", "exp3", "linucb"])
def test_a_bandit_comes_to_play_far_better_than_chance(agent, played):
    train(Problem(NEEDLES, 0.75, 400), "random", settings={"levels": 1})
    chance = np.mean(played)
    played.clear()
    result = train(Problem(NEEDLES, 0.75, 3000), agent, settings={"levels": 1})
    assert np.mean(played[-100:]) < 0.7 * chance
    assert np.mean(played[-100:]) < 0.8 * np.mean(played[:20])
    assert NEEDLES.score(result.schedule).cost == 2.5  # three cheap ones: 1 + 3/4 + 1/2, and 1/4 for the unsolved


def test_search_improves_on_its_start_where_units_differ_widely():
    start, found = (MIXED.score(train(Problem(MIXED, 0.9), name).schedule) for name in ("greedy-trimmed", "search"))
    assert found.meets(0.9)
    assert found.cost < 0.95 * start.cost


def test_the_env_is_exact_and_bounded_where_units_differ_widely():
    env = HeurSchedEnv(MIXED, reward="objective")
    rng = np.random.default_rng(0)
    assert env.entry(31).limit > 500_000
    for seed in range(10):
        observation, info = env.reset(seed=seed)
        action = 3 * seed  # a limit of jump
        while info["action_mask"].any():
            observation, reward, _, _, info = env.step(action)
            assert observation in env.observation_space
            assert np.isfinite(reward)
            action = (rng.random(env.layout.actions) * info["action_mask"]).argmax()
        assert vars(env.score) == pytest.approx(vars(MIXED.score(env.schedule)))


@pytest.fixture(scope="module")
def typical_random_cost():
    schedules = [train(Problem(MIXED, 0.9, 1), "random", seed).schedule for seed in range(15)]
    return np.median([MIXED.score(schedule).cost for schedule in schedules])


@pytest.mark.parametrize(
    ("agent", "settings", "share"),
    [
        ("greedy", {}, 0.25),
        ("ucb", {}, 1.0),
        ("thompson", {}, 1.0),
        ("exp3", {}, 1.0),
        ("linucb", {}, 0.25),
        ("ppo", {"envs": 16, "batch": 128, "levels": 8}, 0.25),
    ],
)
def test_agents_meet_alpha_cheaply_where_units_differ_widely(agent, settings, share, typical_random_cost):
    score = MIXED.score(train(Problem(MIXED, 0.9, 1024), agent, settings=settings).schedule)
    assert score.meets(0.9)
    assert score.cost < share * typical_random_cost


@pytest.mark.parametrize("agent", ["random", "ucb", "linucb"])
def test_no_agent_wastes_a_step_on_a_dominated_limit(agent, monkeypatch):
    step = HeurSchedEnv.step
    wasted = []

    def watched(self, action):
        result = step(self, action)
        *earlier, (name, limit) = self.schedule
        _, solved = MIXED.node_costs(MIXED.schedule(earlier))
        wasted.append(limit not in MIXED.tau[MIXED.index(name), ~solved])
        return result

    monkeypatch.setattr(HeurSchedEnv, "step", watched)
    train(Problem(MIXED, 0.9, 100), agent, settings={"levels": "all"})
    assert len(wasted) == 100
    assert not any(wasted)
