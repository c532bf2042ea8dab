"""`HeurSched-v1`: what the agent sees, what it earns from, and that a selector sees the same without the env."""

import gymnasium as gym
import numpy as np
import pytest
from toy_recording import GOOD, features_of, toy_instance, toy_recording

from heursched_env import SUITE, InputError, TauDataset
from heursched_env.training import Problem

TOY = toy_recording()


def rollout(env, instance, seed):
    """What is seen and earned under random admitted actions, of which few close a list."""
    rng = np.random.default_rng(seed)
    observation, info = env.reset(seed=0, options={"instances": [instance]})
    seen, rewards, actions = [(observation, info["action_mask"])], [], []
    while True:
        weights = info["action_mask"] * rng.random(env.action_space.n)
        weights[-1] *= 0.8
        actions.append(int(weights.argmax()))
        observation, reward, terminated, truncated, info = env.step(actions[-1])
        seen.append((observation, info["action_mask"]))
        rewards.append(reward)
        if terminated or truncated:
            return seen, rewards, actions


@pytest.mark.parametrize("options", [{}, {"reward": "integral"}, {"reward": "objective", "levels": "all"}], ids=str)
@pytest.mark.parametrize(("instance", "split"), [("toy2", "train"), ("toy10", "test")])
def test_the_drawn_instances_outcomes_change_its_rewards_and_nothing_that_is_seen(instance, split, options):
    changed = toy_instance(int(instance[3:]), good="fracdiving", slowness=1.7)
    envs = [
        gym.make("HeurSched-v1", dataset=data, split=split, **options)
        for data in (TOY, toy_recording(**{instance: changed}))
    ]
    rewards = []
    for seed in range(10):
        ours, theirs = (rollout(env, instance, seed) for env in envs)
        np.testing.assert_equal(ours[0], theirs[0])
        rewards.append(ours[1] == theirs[1])
    assert not all(rewards)


def test_another_training_instances_outcomes_are_seen_and_a_held_out_ones_never():
    def views(data):
        return [seen.tolist() for seen, _ in rollout(gym.make("HeurSched-v1", dataset=data), "toy0", 0)[0]]

    changed = [views(toy_recording(**{f"toy{k}": toy_instance(k, "fracdiving", 3.0)})) for k in (2, 8, 10)]
    assert [own == views(TOY) for own in changed] == [False, True, True]


def test_each_reset_draws_an_instance_of_the_split_and_shows_its_features():
    env = gym.make("HeurSched-v1", dataset=TOY, split="train")
    drawn = set()
    for seed in range(60):
        observation, info = env.reset(seed=seed)
        drawn.add(info["instance"])
        seen = env.unwrapped.layout.features(observation)
        assert seen.instance.tolist() == features_of(int(info["instance"][3:]) % 2)
        assert seen.list.tolist() == [1, 0, 0]
    assert drawn == {f"toy{k}" for k in range(8)}


def test_the_three_lists_are_built_in_turn_and_the_return_is_the_fall_in_the_replayed_integral():
    env = gym.make("HeurSched-v1", dataset=TOY, reward="integral", alpha=1.0).unwrapped
    env.reset(options={"instances": ["toy0"]})
    empty = TOY.replay(env.schedule)[0]
    total = 0.0
    for number, name in enumerate(("jump", GOOD[0], GOOD[0])):
        observation, reward, terminated, _, _ = env.step((env.heuristics.index(name) + 1) * env.layout.levels - 1)
        total += reward
        if not terminated and env.layout.features(observation).list[number]:
            _, reward, terminated, _, _ = env.step(env.layout.close)
            total += reward
    schedule = env.schedule
    assert terminated
    assert [[entry.heuristic for entry in own] for own in (schedule.start, schedule.root, schedule.entries)] == [
        ["jump"],
        [GOOD[0]],
        [GOOD[0]],
    ]
    assert total == pytest.approx(np.log(empty / TOY.replay(schedule)[0]))
    assert total > 1


@pytest.mark.parametrize(("source", "options"), [(TOY, {"max_length": 2}), (SUITE[0], {}), (SUITE[0], {"alpha": 0.5})])
def test_a_selector_is_shown_what_the_env_shows_of_an_unseen_instance(source, options):
    data = source if isinstance(source, TauDataset) else TauDataset.load(source)
    env = gym.make("HeurSched-v1", dataset=data, split="test", **options)
    builder = Problem(data, per_instance=True, **options).builder()
    test = data.split("test")
    for seed in range(5):
        seen, _, actions = rollout(env, test.instances[1], seed)
        shown = []

        def repeat(observation, mask, shown=shown, actions=actions):
            shown.append((observation, mask))
            return actions[len(shown) - 1]

        assert builder.play(repeat, test.features()[1]) == env.unwrapped.schedule
        assert len(shown) == len(actions)
        for (observation, mask), (expected, expected_mask) in zip(shown, seen, strict=False):
            np.testing.assert_array_equal(mask, expected_mask)
            np.testing.assert_allclose(observation, expected, atol=1e-5)


def test_what_has_no_meaning_per_instance_is_refused():
    with pytest.raises(InputError, match="no `sample`"):
        gym.make("HeurSched-v1", dataset=TOY, sample=2)
    with pytest.raises(InputError, match="must name one"):
        gym.make("HeurSched-v1", dataset=TOY).reset(options={"instances": "all"})
