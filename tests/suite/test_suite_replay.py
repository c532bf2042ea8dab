"""What the replay does with references and with actions that depend on each other, and the baselines on it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import FIXTURES
from toy_solves import ACTIONS, index_of, solves_of, step, toy_solves

from heursched_env import InputError, Schedule, TauDataset
from heursched_env.control import Request, Wait
from heursched_env.data import read_recording
from heursched_env.data.actions import actions_of
from heursched_env.data.formats.parquet import read_metadata
from heursched_env.data.formats.solves_file import METADATA_KEY, load_solves, write_solves
from heursched_env.data.solves import SolvedInstance, Solves
from heursched_env.env.controllers.episodes import Episodes
from heursched_env.env.controllers.outcomes import tabulate
from heursched_env.env.controllers.playing import Foresight, plan
from heursched_env.env.controllers.replay import ReplayEnv
from heursched_env.training.controllers import replay_integrals, train_controller

FIXING = actions_of("jump, lpfix, complete, rounding@0.3, repair@0.3")
NAMES = [action.heuristic for action in FIXING]


def with_reference(solves, value):
    return replace(solves, instances=tuple(replace(item, reference=value) for item in solves.instances))


def returned(solves, *actions):
    env = ReplayEnv(solves, "all")
    env.reset(seed=0)
    for action in itertools.chain(actions, itertools.repeat(0)):
        _, _, done, _, info = env.step(action)
        if done:
            return info["primal_integral"]
    return None


def test_an_episode_is_scored_against_the_reference_unless_the_recording_beats_it():
    solves = solves_of(step("jump", math.inf, 100.0, phase=0, limit=20_000))
    assert returned(solves, index_of("jump")) == pytest.approx(0.1)
    assert returned(with_reference(solves, 80.0), index_of("jump")) == pytest.approx(0.1 + 0.9 * 0.2)
    assert returned(with_reference(solves, 120.0), index_of("jump")) == pytest.approx(0.1)


def test_a_schedule_is_scored_against_the_reference_too():
    (instance,) = read_recording(FIXTURES / "recording-3.parquet")
    assert instance.reference == 65.0
    instance = replace(instance, nodes=instance.nodes[:1])
    gaps = [
        TauDataset.from_recording([item], "x", heuristics=("jump",)).trails.points[0, 2]
        for item in (instance, replace(instance, reference=None, primal_bound=None))
    ]
    assert gaps == [0.5, 0.0]


def test_solves_of_format_2_open_with_reference_prices_and_masks(tmp_path):
    solves = load_solves(FIXTURES / "solves-2.parquet")
    (instance,) = solves.instances
    assert (instance.reference, instance.sweep, instance.presolve, solves.masked) == (80.0, 0.01, 0.5, ("fracdiving",))
    write_solves(tmp_path / "plain.parquet", toy_solves())
    assert b'"format": 1' in read_metadata(tmp_path / "plain.parquet")[METADATA_KEY]


@pytest.mark.parametrize("change", [{"reference": math.nan}, {"sweep": -1.0}])
def test_impossible_values_are_refused(tmp_path, change):
    solves = toy_solves()
    write_solves(tmp_path / "a.parquet", replace(solves, instances=(replace(solves.instances[0], **change),)))
    with pytest.raises(InputError, match=r"a\.parquet"):
        load_solves(tmp_path / "a.parquet")


@pytest.mark.parametrize(("spread", "shares"), [(1, [0.0] * 18 + [1.0] * 6), (4, [0.25] * 24)])
def test_with_a_spread_no_call_is_sure_to_be_drawn_and_each_has_its_share(spread, shares):
    def share_that_finds(lucky):
        calls = (step("fracdiving", 200.0, 100.0 if number == lucky else None, phase=2) for number in range(24))
        outcomes = tabulate([solves_of(step("wait", math.inf, 200.0), *calls, horizon=9.0)], spread=spread)
        episodes = Episodes(outcomes, 400)
        episodes.reset_at_random(np.arange(400), np.random.default_rng(0))
        for name in ["wait"] * 3 + ["fracdiving"] * 24:
            episodes.step(np.full(400, index_of(name)))
        return np.mean(episodes.gap == 0)

    assert sorted(map(share_that_finds, range(24))) == pytest.approx(shares, abs=0.08)


def offered_after(steps, *names):
    env = ReplayEnv(replace(solves_of(*steps, horizon=9.0), actions=FIXING), "all")
    env.reset(seed=0)
    for name in names:
        env.step(NAMES.index(name))
    return {name for name, is_offered in zip(NAMES, env.action_masks(), strict=True) if is_offered} - {"wait", "jump"}


def test_a_call_runs_only_on_what_an_earlier_one_has_left():
    failed = [step(name, math.inf, phase=0) for name in ("lpfix", "complete", "repair@0.3", "jump")]
    steps = [*failed, step("rounding@0.3", math.inf, 100.0, phase=0), step("wait", 100.0, phase=0)]
    assert offered_after(steps) == {"lpfix"}
    assert offered_after(steps, "jump") == {"lpfix", "complete", "repair@0.3"}
    assert offered_after(steps, "jump", "complete") == {"lpfix", "repair@0.3"}
    assert offered_after(steps, "lpfix") == {"lpfix", "rounding@0.3", "repair@0.3"}
    assert offered_after(steps, "lpfix", "rounding@0.3") == {"lpfix", "rounding@0.3"}
    assert offered_after(steps, "lpfix", "jump", "wait") == {"lpfix", "rounding@0.3"}  # those of the root
    assert offered_after([step("jump", math.inf, 100.0, phase=0)]) == set()


def test_what_paid_only_after_presolve_fails_before_it_if_the_recording_keeps_them_apart(tmp_path):
    opening = step("jump", math.inf, 200.0, phase=0, limit=20_000)
    calls = [step("graph@0.6", 200.0, phase=0, limit=50), step("graph@0.6", 200.0, 100.0, limit=50)]
    pooled = solves_of(opening, step("wait", 200.0, phase=0, seconds=1.0), *calls)
    write_solves(tmp_path / "apart.parquet", replace(pooled, dense=True))
    actions = (index_of("jump"), *[index_of("graph@0.6")] * 2)
    assert returned(pooled, *actions) <= 0.2 + 1e-9
    assert returned(load_solves(tmp_path / "apart.parquet"), *actions) == pytest.approx(0.1 + 0.9 * 0.5)


def test_in_a_complete_recording_an_instance_borrows_no_lucky_call():
    def instance(name, before, after):
        calls = [step("support@0.1", before, after, limit=50)] * 6
        return SolvedInstance(
            name, 1000, ((step("jump", math.inf, 150.0, phase=0, limit=20_000), *calls, step("wait", 100.0)),), "train"
        )

    def share_at_the_best(recording):
        episodes = Episodes(tabulate([recording]), 50)
        episodes.reset(np.arange(50), np.zeros(50, int), np.arange(50))
        for name in ["jump"] + ["support@0.1"] * 6:
            episodes.step(np.full(50, index_of(name)))
        return np.mean(episodes.gap == 0)

    solves = Solves((instance("unlucky", 250.0, None), instance("lucky", 150.0, 100.0)), ACTIONS, 2.0)
    assert (share_at_the_best(solves), share_at_the_best(replace(solves, complete=True))) == (1, 0)


@pytest.mark.parametrize("name", ["suite2-fcmnf", "suite2-rhs-1"])
def test_the_replay_of_the_driver_is_near_its_recorded_solves(name):
    """The second family's first LP is long, and the driver calls heuristics while it pauses."""
    recorded = TauDataset.load(name, split="validation").replay(Schedule.control_all())
    replayed = replay_integrals(Schedule.control_all(), name, split="validation", episodes=4)
    assert stats.gmean(replayed) * load_solves(name).horizon == pytest.approx(stats.gmean(recorded), rel=0.25)


class Asks:
    """Calls `jump` once, with so much work."""

    heuristics = ("jump",)

    def __init__(self, work, limit=20_000):
        self.work = work
        self.limit = limit

    def chooser(self, seed):
        self.requests = [Request("jump", self.limit, self.work)]
        return self

    def choose(self, view):
        return self.requests.pop() if self.requests else Wait(math.inf)

    def observe(self, call):
        self.heard = call


def test_a_call_that_is_given_less_work_than_it_took_is_cut_short():
    solves = solves_of(step("jump", math.inf, 100.0, phase=0, limit=20_000, seconds=0.6, found=((0.3, 100.0),)))
    integrals = [replay_integrals(Asks(work), solves, split="all", episodes=1)[0] for work in (1.0, 0.25, 0.1)]
    assert integrals == pytest.approx([0.3, 0.3, 1.0])


def test_only_a_deep_call_gets_what_a_deep_call_found():
    deep = step("jump", math.inf, 100.0, phase=0, limit=10**6, seconds=0.9)
    solves = replace(solves_of(deep, step("jump", math.inf, phase=0, limit=100_000), horizon=9.0), dense=True)
    for limit, integral in ((10**6, 0.1), (100_000, 1.0)):
        found = [replay_integrals(Asks(1.0, limit), solves, split="all", episodes=1, seed=seed)[0] for seed in range(8)]
        assert found == pytest.approx([integral] * 8)


def test_the_planner_finds_the_best_of_all_short_plans():
    outcomes = tabulate([toy_solves(horizon=0.4).split("test")])
    plans = np.array(list(itertools.product(range(len(ACTIONS)), repeat=4)))
    episodes = Episodes(outcomes, len(plans))
    episodes.reset(np.arange(len(plans)), np.zeros(len(plans), int), np.full(len(plans), 7))
    for actions in (*plans.T, *[np.zeros(len(plans), int)] * 4):
        episodes.step(actions)
    assert episodes.done.all()
    assert plan(outcomes, 0, 7) == pytest.approx(episodes.integral.min())


def test_the_rules_find_the_actions_that_pay_and_the_planner_bounds_them():
    solves = toy_solves(good="support@0.3")
    single, pair = (train_controller(solves, name) for name in ("single", "pair"))
    assert single.provenance["rule"]["second"].startswith("jump")
    assert pair.provenance["rule"]["first"].startswith("jump")
    assert pair.provenance["rule"]["second"].startswith("support@0.3")
    alone, both, bound = (np.mean(replay_integrals(item, solves, episodes=2)) for item in (single, pair, Foresight()))
    assert bound <= both + 1e-9
    assert both < 0.5 * alone
    with pytest.raises(InputError, match="live"):
        Foresight().chooser(0)
