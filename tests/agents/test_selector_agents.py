"""Each agent learns on `HeurSched-v1`, and those that see the features tell two kinds of instance apart."""

import numpy as np
import pytest
from toy_recording import GOOD, NAMES, features_of, toy_recording

from heursched_env import InputError, Schedule
from heursched_env.data.offers import leading
from heursched_env.training import Problem, train

TOY = toy_recording()
TEST = TOY.split("test")


def mean_integral(schedule_for):
    own = [TEST.replay(schedule_for(features))[k] for k, features in enumerate(TEST.features().tolist())]
    return np.exp(np.log(own).mean())


def by_hand(*names):
    entries = [(name, 50) for name in names]
    return leading(NAMES, ([("jump", 1000)], entries, entries))


def learned(agent, steps, seed=0, **settings):
    return train(Problem(TOY, steps=steps, per_instance=True), agent, seed, settings)


BEST_FIXED = mean_integral(lambda _: by_hand(*GOOD))
BEST = mean_integral(lambda features: by_hand(GOOD[int(features[0])]))


def test_the_features_are_worth_much_here():
    assert BEST < 0.7 * BEST_FIXED


@pytest.mark.parametrize("agent", ["ucb", "thompson", "exp3", "linucb", "integral"])
def test_an_agent_gets_near_the_best_fixed_schedule(agent):
    chance = np.mean([mean_integral(learned("random", 100, seed).selector.schedule_for) for seed in range(8)])
    found = mean_integral(learned(agent, 12_000 if agent == "exp3" else 4000).selector.schedule_for)
    assert found < 1.3 * BEST_FIXED < 0.7 * chance


@pytest.mark.parametrize(("agent", "settings"), [("nearest", {"neighbours": 3}), ("ppo", {"rollout": 8, "width": 8})])
def test_an_agent_with_features_beats_every_fixed_schedule(agent, settings):
    training = learned(agent, 16_000, **settings)
    assert mean_integral(training.selector.schedule_for) < 0.85 * BEST_FIXED
    for kind, name in enumerate(GOOD):
        assert training.selector.schedule_for(features_of(kind)).entries[0].heuristic == name
    if agent == "ppo":
        assert training.curve[-1].integral < 0.8 * training.curve[0].integral


def test_greedy_takes_the_most_nodes_per_cost_in_each_list():
    schedule = learned("greedy", 100).schedule
    assert [entry.heuristic for entry in schedule.start] == ["jump"]
    assert {entry.heuristic for entry in schedule.entries} == set(GOOD)


def test_an_agent_for_the_whole_table_gives_a_selector_that_ignores_its_instance():
    training = learned("greedy-trimmed", 100)
    assert [training.selector.schedule_for(features_of(kind)) for kind in (0, 1)] == [training.schedule] * 2
    assert learned("control-all", 1).selector.schedule_for(features_of(0)) == Schedule.control_all()
    with pytest.raises(InputError, match="--per-instance"):
        train(Problem(TOY), "nearest")
