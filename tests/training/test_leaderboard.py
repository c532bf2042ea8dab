import numpy as np
import pytest
from support import INF

from heursched_env import Schedule, TauDataset
from heursched_env.data.dataset import SPLITS
from heursched_env.training import Problem, Training, train
from heursched_env.training.entrants import Variant
from heursched_env.training.schedules.judge import adjusted_cost, adjusted_ratio, fallback_price, leaderboard, ranked

# One heuristic, whose limit k solves k of 100 nodes, and a far dearer one.
LADDER = TauDataset.from_arrays([range(1, 101), range(1, 101)], costs=[1, 50])


def training(*entries, bound=None):
    return Training(Schedule(entries), {}, bound, 0, 0.0, [])


def test_the_fallback_price_is_that_of_the_limits_that_solve_everything():
    assert fallback_price(LADDER) == 100
    data = TauDataset.from_arrays([[1, 4, INF, INF], [INF, 9, 3, INF]], costs=[1, 2], setups=[0, 5])
    assert fallback_price(data) == 4 + (5 + 2 * 3)


def test_the_adjusted_cost_has_no_jump_and_pays_nothing_for_excess_coverage():
    assert adjusted_cost(7, [0, 0.4, 0.8 - 1e-9, 0.8, 1], 0.8, 100) == pytest.approx([107, 57, 7, 7, 7])


def test_a_near_miss_beats_a_dear_hit_and_giving_up_does_not_win():
    trainings = {
        "dear": {Variant(0): training(("h1", 60), ("h2", 90))},
        "idle": {Variant(0): training()},
        "near": {Variant(0): training(("h1", 89))},
        "greedy": {Variant(0): training(("h1", 90))},
    }
    rows, best, _ = leaderboard(trainings, dict.fromkeys(SPLITS, LADDER), 0.9)
    assert [row["name"] for row in rows] == ["greedy", "near", "idle", "dear"]
    assert rows[1]["test"]["adjusted_relative"]["ratio"] == pytest.approx((49.95 + 100 * 0.01 / 0.9) / 50.05)
    assert [row["name"] for row in ranked(rows, "train", 0.9)] == ["greedy", "dear", "near", "idle"]
    assert best == pytest.approx(50.05)


def test_the_margin_is_chosen_on_validation_alone():
    own = {Variant(0): training(("h1", 90), bound=40), Variant(0, 0.05): training(("h1", 95), bound=50)}
    harder = TauDataset.from_arrays(LADDER.tau + 5, costs=LADDER.costs)
    for validation, test, margin in ((harder, LADDER, 0.05), (LADDER, harder, 0)):
        (row,), _, bound = leaderboard({"greedy": own}, {"train": LADDER, "validation": validation, "test": test}, 0.9)
        assert row["margin"] == margin
        assert Schedule.from_dict(row["schedule"]) == own[Variant(0, margin)].schedule
        assert row["train"]["coverage"] == 0.9
        assert bound == 40


def test_the_interval_resamples_coverage_too():
    tau = np.ones((2, 40))
    tau[0, :4] = INF  # the first instance
    data = TauDataset.from_arrays(tau, instances=[f"i{node // 4}" for node in range(40)])
    estimate = adjusted_ratio(data, Schedule([("h1", 1)]), Schedule([("h2", 1)]), 1.0, 10)
    assert estimate["ratio"] == pytest.approx(1.1 + 10 * 0.1)
    assert estimate["interval"] == pytest.approx([1, 1.3 + 10 * 0.3])


def test_a_random_episode_ranks_below_the_planners_on_gisp():
    data = TauDataset.load("gisp")
    splits = {split: data.split(split) for split in SPLITS}
    trainings = {
        agent: {
            Variant(seed, margin): train(Problem(splits["train"], 0.95 + margin, 1), agent, seed, settings)
            for seed in range(seeds)
            for margin in (0, 0.02, 0.05)
        }
        for agent, seeds, settings in (("greedy", 1, {}), ("search", 1, {"restarts": 1}), ("random", 5, {}))
    }
    rows, _, _ = leaderboard(trainings, splits, 0.95)
    assert {row["name"] for row in rows[:2]} == {"greedy", "search"}
