"""Any policy can be ranked, on either track."""

from dataclasses import dataclass

import numpy as np
import pytest
from in_process import InProcess
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN
from support import random_dataset
from toy_solves import ACTIONS, index_of, toy_solves

from heursched_env import InputError
from heursched_env.control import PolicyStrategy
from heursched_env.training import Problem, benchmark, train
from heursched_env.training.controllers import Task, benchmark_controllers, replay_integrals, train_controller

DATA = random_dataset(2, heuristics=4, nodes=150, instances=10)
SOLVES = toy_solves(horizon=0.4)
TASK = Task((SOLVES,))
JUMP = index_of("jump")
GOOD = index_of("graph@0.6")


@dataclass
class Returns:
    make: object

    def train(self, task, seed):
        return self.make(task)


def jump_then_good(observation, mask):
    return GOOD if mask[GOOD] else JUMP


class Counting:
    """Acts as `jump_then_good` does, but by its count of steps."""

    def reset(self):
        self.steps = 0

    def __call__(self, observation, mask):
        self.steps += 1
        return JUMP if self.steps == 1 else GOOD


class CountingModel:
    """The same, with the interface of a recurrent model of Stable-Baselines3."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert episode_start[0] == (state is None)
        return (JUMP, 1) if state is None else (GOOD, state + 1)


@pytest.mark.parametrize("policy", [jump_then_good, Counting(), CountingModel(), PolicyStrategy(Counting(), ACTIONS)])
def test_a_policy_has_its_own_memory_in_each_episode_and_meets_the_same_draws(policy):
    expected = replay_integrals(PolicyStrategy(jump_then_good, ACTIONS), SOLVES, episodes=3)
    assert replay_integrals(TASK.strategy(policy), SOLVES, episodes=3) == pytest.approx(expected)
    assert max(expected) < min(replay_integrals(TASK.strategy(lambda observation, mask: JUMP), SOLVES, episodes=3))


def test_a_policy_builds_its_schedule_among_the_actions_that_it_trained_on():
    def first_allowed(problem):
        problem.vector_env(2, levels=1, sample=2)
        return lambda observation, mask: mask.argmax()

    result = train(Problem(DATA, 0.6, split="all"), Returns(first_allowed))
    largest = np.where(np.isfinite(DATA.tau), DATA.tau, 0).max(axis=1)
    assert list(result.schedule) == [("h1", largest[0]), ("h2", largest[1])]
    assert result.steps == 0


def test_the_same_agents_of_stable_baselines3_are_ranked_on_both_tracks(tmp_path):
    small = {"net_arch": [4]}
    short = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 0}
    makers = [
        lambda task: MaskablePPO("MlpPolicy", task.env(), policy_kwargs=small, **short).learn(task.steps),
        lambda task: RecurrentPPO(
            "MlpLstmPolicy", task.env(), policy_kwargs=small | {"lstm_hidden_size": 4}, **short
        ).learn(task.steps),
        lambda task: DQN("MlpPolicy", task.env(), policy_kwargs=small, buffer_size=8, seed=0).learn(task.steps),
    ]
    options = {"agents": list(map(Returns, makers)), "seeds": 1, "steps": 8, "executor": InProcess()}
    schedules = benchmark(DATA, tmp_path / "schedules", alpha=0.6, margins=(), **options)
    assert (schedules["failures"], len(schedules["rows"])) == ({}, 4)
    masked = next(row for row in schedules["rows"] if row["name"] == "test_policies:Returns")
    assert masked["train"]["meets_alpha"]

    controllers = benchmark_controllers(SOLVES, tmp_path / "controllers", **options)
    assert controllers["failures"] == []
    assert [row["controller"] for row in controllers["standings"] if row["agent"] != "greedy"] == [None] * 3


def test_train_says_that_a_policy_has_no_file():
    with pytest.raises(InputError, match="`benchmark` ranks it"):
        train_controller(SOLVES, Returns(lambda task: jump_then_good))
