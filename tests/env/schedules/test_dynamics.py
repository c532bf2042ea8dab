import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import INF, paper_score, random_dataset

from heursched_env import InputError, Schedule, TauDataset
from heursched_env.env import HeurSchedEnv


@st.composite
def datasets(draw):
    count, nodes = draw(st.integers(1, 4)), draw(st.integers(1, 12))
    cells = st.sampled_from([*range(1, 10), *[INF] * 9])
    tau = draw(arrays(float, (count, nodes), elements=cells, fill=st.nothing()).filter(lambda tau: tau.min() < INF))
    prices = st.lists(st.sampled_from([0.001, 1.0, 7.5]), min_size=count, max_size=count)
    return TauDataset.from_arrays(tau, costs=draw(prices), setups=np.floor(draw(prices)))


def after(schedule, entry, max_length):
    """The schedule that an action gives by the design's rules, or None if it is illegal."""
    names = [name for name, _ in schedule]
    if entry.limit and names[-1:] == [entry.heuristic] and entry.limit > schedule.entries[-1].limit:
        return Schedule([*schedule.entries[:-1], entry])
    if entry.limit and entry.heuristic not in names and len(names) < (max_length or INF):
        return Schedule([*schedule.entries, entry])
    return None


def price(data, schedule):
    return sum(data.setups[data.index(name)] + data.costs[data.index(name)] * limit for name, limit in schedule)


@settings(max_examples=150)
@given(
    datasets(),
    st.sampled_from([0.3, 0.8, 1.0]),
    st.sampled_from([None, 1, 2]),
    st.sampled_from([2, 5, "all"]),
    st.randoms(use_true_random=True),
)
def test_the_env_follows_the_papers_definitions(data, alpha, max_length, levels, random):
    env = HeurSchedEnv(data, alpha, max_length, levels=levels, split="all")
    (observation, info), terminated, solvable = env.reset(seed=0), False, data.solvable.sum()
    while True:
        schedule, (cost, coverage) = env.schedule, paper_score(data, env.schedule)
        assert (info["cost"], info["coverage"]) == pytest.approx((cost, coverage))
        assert observation in env.observation_space
        options = [after(schedule, env.entry(action), max_length) for action in range(env.action_space.n)]
        gains = [
            round((paper_score(data, option)[1] - coverage) * solvable) if option and coverage < alpha else 0
            for option in options
        ]
        assert env.gains().tolist() == gains
        assert (
            info["action_mask"].tolist()
            == env.layout.split(observation)[0][0].ravel().tolist()
            == [g > 0 for g in gains]
        )
        assert terminated == (not any(gains))
        if terminated:
            break

        open_rows = [data.index(name) for name in data.heuristics if name not in dict(schedule.entries[:-1])]
        reachable = data.node_costs(schedule)[1] | np.isfinite(data.tau[open_rows]).any(axis=0)
        slack = env.layout.split(observation)[2][env.layout.GLOBAL.index("slack")] * solvable
        assert round(slack) == max(0, reachable.sum() - np.ceil(alpha * solvable - 1e-9))

        action = random.choice(np.flatnonzero(gains).tolist())
        observation, reward, terminated, truncated, info = env.step(action)
        assert env.schedule == options[action]
        assert reward == pytest.approx(gains[action] / (price(data, env.schedule) - price(data, schedule)))
        assert not truncated


def episode(env, rng):
    (_, info), total, over = env.reset(), 0, False
    while not over:
        _, reward, over, _, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        total += reward
    return total


def test_a_higher_objective_return_is_a_better_schedule():
    env, rng = HeurSchedEnv(random_dataset(3, instances=1), alpha=0.8, reward="objective"), np.random.default_rng(0)
    results = [(episode(env, rng), env.score) for _ in range(200)]
    met = sorted((total, score.cost) for total, score in results if score.meets(0.8))
    missed = [total for total, score in results if not score.meets(0.8)]
    assert len(met) > 10 and len(missed) > 10
    assert np.all(np.diff([cost for _, cost in met]) <= 1e-9)
    assert max(missed) < met[0][0]


def test_the_integral_return_is_the_fall_in_the_integral():
    env = HeurSchedEnv(reward="integral")
    assert episode(env, np.random.default_rng(0)) == pytest.approx(1 - env.task.integral(env.schedule))
    with pytest.raises(InputError, match="trails"):
        HeurSchedEnv(random_dataset(0), reward="integral")


def test_a_custom_reward_needs_no_subclass():
    env = gym.make("HeurSched-v0", dataset=(data := random_dataset(0, instances=1)), reward=lambda step: step.gain)
    assert episode(env, np.random.default_rng(0)) == data.node_costs(env.unwrapped.schedule)[1].sum()


def test_masked_actions_change_nothing_are_penalised_and_truncate():
    env = HeurSchedEnv(TauDataset.from_arrays([[1, 5], [INF, INF]]), levels=2, max_steps=3)
    env.reset()
    assert [env.step(2)[1:4] for _ in range(3)] == [(-1, False, False), (-1, False, False), (-1, False, True)]
    assert len(env.schedule) == 0
    with pytest.raises(InputError, match="outside"):
        env.step(-1)


def test_observations_do_not_depend_on_the_unit_of_cost():
    data = random_dataset(0, instances=1)
    scaled = TauDataset.from_arrays(data.tau, costs=data.costs * 1e6, setups=data.setups * 1e6)
    envs = [HeurSchedEnv(item) for item in (data, scaled)]
    assert np.allclose(*(env.reset()[0] for env in envs))
    assert np.allclose(*(env.step(3)[0] for env in envs))


def test_risk_marks_the_action_that_strands_the_schedule():
    env = HeurSchedEnv(TauDataset.from_arrays([[1, 9, INF], [INF, INF, 2]]), alpha=1.0, levels=2)
    risk = env.layout.ACTION.index("risk")
    assert env.layout.split(env.reset()[0])[0][risk].tolist() == [[1, 0], [0, 0]]
    assert env.layout.split(env.step(0)[0])[0][risk].tolist() == [[0, 0], [1, 0]]


def test_resets_draw_tasks_and_options_pick_them():
    small, large = random_dataset(0), random_dataset(1, heuristics=6, nodes=90)
    env, rng, seen = HeurSchedEnv([small, large], sample=2, split="all"), np.random.default_rng(0), set()
    env.reset(seed=0)
    for _ in range(20):
        episode(env, rng)
        assert (env.score.cost, env.score.coverage) == pytest.approx(paper_score(env.task, env.schedule))
        seen.add((len(env.task.heuristics), env.task.instances))
    assert len(seen) > 5 and {count for count, _ in seen} == {4, 6}
    env.reset(options={"dataset": 1, "instances": ["i3"]})
    assert env.task == large.subset(large.instance_of == 3)
    with pytest.raises(InputError, match="did you mean 'instances'"):
        env.reset(options={"instance": 1})


def test_rendering_shows_the_schedule():
    pictures = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make("HeurSched-v0", render_mode=mode)
        env.reset(seed=0)
        empty = env.render()
        episode(env, np.random.default_rng(0))
        pictures.append((empty, env.render()))
    assert all(f"{name} {limit}" in pictures[0][1] for name, limit in env.unwrapped.schedule)
    assert pictures[1][1].shape == pictures[1][0].shape == (448, 800, 3)
    assert (pictures[1][1] != pictures[1][0]).mean() > 0.1
