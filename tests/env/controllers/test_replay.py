import math
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from toy_solves import ACTIONS, index_of, solves_of, step, toy_solves

from heursched_env import InputError, Policy, Schedule
from heursched_env.control import ACTION_FEATURES, SOLVE_FEATURES, PolicyStrategy, feature
from heursched_env.data.solves import SolvedInstance, Solves
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.playing import ChooserPolicy, play_policy
from heursched_env.training.controllers import replay_integrals

JUMP = index_of("jump")
GRAPH = index_of("graph@0.6")
FIRST = step("jump", math.inf, 200.0, limit=20_000, seconds=0.2)


def replay(solves, **options):
    return gym.make("HeurSchedReplay-v0", dataset=solves, split="all", **options)


def run(env, actions, seed=0):
    """The observations and the return, when the last action is repeated to the end."""
    observations = [env.reset(seed=seed)[0]]
    total = 0.0
    for action in [*actions, *actions[-1:] * 1000]:
        observation, reward, terminated, truncated, info = env.step(action)
        observations.append(observation)
        total += reward
        assert not truncated
        if terminated:
            assert total == pytest.approx(-info["primal_integral"])
            return np.array(observations), total
    raise AssertionError("the episode does not end")


def test_the_return_is_minus_the_normalised_primal_integral():
    first = replace(FIRST, found=((0.05, 400.0), (0.1, 200.0)))
    env = replay(solves_of(first, step("graph@0.6", 200.0, 100.0, seconds=0.3), horizon=2.0))
    integral = 1 * 0.05 + 0.75 * 0.05 + 0.5 * (0.1 + 0.3)
    assert run(env, [JUMP, GRAPH])[1] == pytest.approx(-integral / 2)


def test_a_solution_after_the_horizon_does_not_count():
    assert run(replay(solves_of(FIRST), horizon=0.15), [JUMP])[1] == pytest.approx(-1)


def test_the_mask_follows_needs_and_a_masked_action_waits():
    env = replay(toy_solves())
    allowed = [env.reset(seed=0)[1]["action_mask"]]
    allowed += [env.step(action)[4]["action_mask"] for action in (GRAPH, 0, JUMP)]
    names = [{ACTIONS[k].heuristic.partition("@")[0] for k in np.flatnonzero(mask)} for mask in allowed]
    assert names[0] == names[1] == {"wait", "jump"}
    assert names[2] == {"wait", "jump", "fracdiving"}
    assert names[3] == {"wait", "jump", "fracdiving", "graph", "support"}


def test_a_repeated_call_goes_through_its_samples_and_invents_nothing():
    failures = [step("graph@0.6", 200.0)] * 3
    env = replay(solves_of(FIRST, *failures, step("graph@0.6", 200.0, 100.0), step("support@0.3", 200.0)))
    returns = {round(run(env, [JUMP, GRAPH], seed)[1], 6) for seed in range(30)}
    assert returns == {-0.25, -0.3, -0.35, -0.4}
    for hopeless in ("support@0.3", "support@0.1", "jump"):
        assert run(env, [JUMP, index_of(hopeless)])[1] == pytest.approx(-0.6)


def test_an_outcome_comes_from_the_nearest_incumbent():
    early = step("graph@0.6", 200.0, 101.0)
    env = replay(solves_of(FIRST, early, step("graph@0.6", 101.0), step("support@0.3", 101.0, 100.0)))
    for seed in range(5):
        assert run(env, [JUMP, GRAPH], seed)[1] == pytest.approx(-(0.2 + 0.05 + 0.7 / 101))


@pytest.mark.parametrize(("recorded", "reached"), [((400.0, 140.0), 140.0), ((110.0, 105.0), 150.0)])
def test_a_gain_is_a_share_of_the_gap_and_stops_at_the_recorded_value(recorded, reached):
    env = replay(solves_of(FIRST, step("graph@0.6", *recorded), step("support@0.3", 105.0, 100.0)))
    assert run(env, [JUMP, GRAPH, 0])[1] == pytest.approx(-(0.2 + 0.05 + 0.7 * (1 - 100 / reached)))


def test_instances_lend_steps_within_their_split_only():
    lender = solves_of(FIRST, step("graph@0.6", 200.0, 100.0)).instances[0]
    borrower = SolvedInstance("borrower", 1000, ((FIRST, step("support@0.3", 200.0, 100.0)),), "test")
    integrals = {}
    for split in ("test", "train"):
        outcomes = tabulate([Solves((borrower, replace(lender, split=split)), ACTIONS, 1.0)])
        integrals[split] = play_policy(outcomes, lambda _, masks, __: np.where(masks[:, GRAPH], GRAPH, JUMP), 1)[0, 0]
    assert integrals == pytest.approx({"test": 0.25, "train": 0.6})


def test_no_observation_holds_the_reference_or_a_call_that_was_not_made():
    made = [FIRST, step("graph@0.6", 200.0)]
    modest = replay(solves_of(*made, step("support@0.3", 200.0, 199.0)))
    splendid = replay(solves_of(*made, step("support@0.3", 200.0, 60.0, seconds=0.7)))
    seen, total = run(modest, [JUMP, GRAPH, 0, 0, 0, GRAPH])
    also_seen, other_total = run(splendid, [JUMP, GRAPH, 0, 0, 0, GRAPH])
    np.testing.assert_allclose(seen, also_seen, atol=1e-6)
    assert other_total < total - 0.3


def test_no_observation_holds_the_clock_or_the_objective_s_scale():
    def observations(clock, scale):
        steps = [FIRST, step("graph@0.6", 200.0, 150.0), step("graph@0.6", 150.0, 140.0)]
        changed = [
            replace(it, seconds=clock * it.seconds, before=scale * it.before, after=scale * it.after, bound=-math.inf)
            for it in steps
        ]
        return run(replay(solves_of(*changed), horizon=5), [JUMP, GRAPH])[0][:6]

    np.testing.assert_allclose(observations(1, 1), observations(2, 1000), atol=1e-6)


def test_the_replay_observes_exactly_what_a_live_chooser_computes_from_views_and_calls():
    episodes = Episodes(tabulate([toy_solves(horizon=5.0)]), 1)
    episodes.reset_at_random(np.array([0]), np.random.default_rng(0))
    rng = np.random.default_rng(1)
    seen = []

    def policy(observation, mask):
        seen.append(observation)
        return rng.choice(np.flatnonzero(mask))

    # The shortest wait is one wait action on the replay.
    actions = [ACTIONS[0]._replace(units=1e-9), *ACTIONS[1:]]
    adapter = ChooserPolicy(PolicyStrategy(policy, actions, horizon=None).chooser(0), episodes, 0)
    while not episodes.done[0]:
        action = adapter.act()
        np.testing.assert_allclose(seen[-1], episodes.observe()[0], atol=1e-6)
        adapter.hear(episodes.step(np.array([action]))[1])
    assert np.ptp(seen, axis=0)[: len(SOLVE_FEATURES)].all()


def test_features_are_picked_by_name():
    observations, _ = run(replay(toy_solves()), [JUMP, GRAPH, index_of("support@0.1"), 0])
    assert observations.shape[1] == len(SOLVE_FEATURES) + len(ACTIONS) * len(ACTION_FEATURES)
    assert feature(observations, "has_incumbent")[:3].tolist() == [0, 1, 1]
    assert np.flatnonzero(feature(observations[3], "success")).tolist() == [JUMP, GRAPH]
    assert np.flatnonzero(feature(observations[3], "failures")).tolist() == [index_of("support@0.1")]


def test_a_schedule_runs_on_the_replay_without_what_was_not_recorded():
    good = Schedule([("jump", 100_000), ("rins", 10), ("graph@0.5", 50)])
    poor = Schedule([("jump", 100_000), ("support@0.2", 50)])
    stuck = (0.1 + 1.9 * 0.32 / 1.32) / 2
    assert replay_integrals(poor, toy_solves()) == pytest.approx([stuck, stuck])
    assert max(replay_integrals(good, toy_solves())) < 0.7 * stuck
    must_widen = Schedule([("graph@0.3", 50)], start=[("jump", 100_000)], policy=Policy(effort=10))
    assert max(replay_integrals(must_widen, toy_solves())) < 0.9 * stuck


def test_several_recordings_mask_what_each_lacks():
    narrow = replace(toy_solves(), actions=(ACTIONS[0], ACTIONS[JUMP]), instances=solves_of(FIRST).instances)
    env = replay([narrow, toy_solves()])
    counts = {}
    for name in ("only", "toy0"):
        counts[name] = env.reset(options={"instance": name})[1]["action_mask"].sum()
    assert counts == {"only": 2, "toy0": 3}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dataset": "nothing"}, "no such file"),
        ({"split": "tset"}, "did you mean 'test'"),
        ({"horizon": 0}, "positive"),
        ({"dataset": []}, "at least one"),
        ({"dataset": solves_of(step("wait", math.inf))}, "found a solution"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("HeurSchedReplay-v0", **{"dataset": toy_solves()} | options)


def test_the_text_shows_which_actions_succeeded():
    env = replay(toy_solves(), render_mode="ansi")
    env.reset(seed=0)
    for action in (JUMP, index_of("support@0.1")):
        env.step(action)
    rows = env.render().splitlines()[1:-1]
    assert [row[:26].strip() for row in rows if "#" in row] == [str(ACTIONS[JUMP])]
    assert sum(float(row[26:32]) > 0 for row in rows) == 2
