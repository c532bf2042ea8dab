from dataclasses import replace

import pytest
from simulation import Simulator, World

from heursched_env import Schedule, control
from heursched_env.evaluation.settings import BASELINES, Setting
from heursched_env.experiment.config import Instances, Race
from heursched_env.experiment.stages import Site
from heursched_env.experiment.stages.race import Field, by_family

CANDIDATES = {"a": Schedule([("fracdiving", 10)]), "b": Schedule([("coefdiving", 10)])}
RIVALS = [BASELINES["default"], BASELINES["control"]]


@pytest.fixture
def run_race(mips, tmp_path):
    def call(world, **terms):
        terms = Race(instances=Instances(), goal="primal", time_limit=20, **terms)
        site = Site("race", tmp_path, Simulator(world=world))
        learned = [Setting(name, schedule=schedule) for name, schedule in CANDIDATES.items()]
        return by_family(site, list(mips.values()), learned, RIVALS, terms)

    return call


def test_each_family_gets_its_best_policy_and_no_solve_is_made_twice(run_race):
    def delay(name):
        start = {"a": 8, "b": 4, "control": 6, "default": 10}[name.split(",")[0]]
        return start * 0.5 ** name.count("patience 6") * 0.5 ** ("effort 0.02" in name and name.startswith("b"))

    world = World(delay, noise=0)
    leaders, standings = run_race(world, adapt=False)
    assert list(leaders) == ["schedule", "control", "default"]
    learned = leaders["schedule"].schedule
    assert learned == replace(CANDIDATES["b"], policy=replace(CANDIDATES["b"].policy, patience=6, effort=0.02))
    assert leaders["control"].schedule.policy == replace(Schedule.control().policy, patience=6)
    assert standings["rows"][0]["loss"] == pytest.approx(1, abs=0.01)
    assert len(set(world.solves)) == len(world.solves)
    assert {name for _, name, *_ in world.solves if name.startswith(("a", "default"))} == {"a", "default"}


def test_only_a_learned_schedule_is_given_a_bandit_and_a_rival_may_win(run_race):
    leaders, _ = run_race(World(lambda name: 1 if name == "default" else 2 if "adapt" in name else 4, noise=0))
    assert list(leaders) == ["default", "schedule", "control"]
    assert leaders["schedule"].schedule.policy in control.policies("primal")
    assert not leaders["control"].schedule.policy.adapt


def test_equal_settings_enter_once_and_a_taken_name_gets_a_number():
    field = Field()
    settings = [Setting(name, schedule=CANDIDATES[kind]) for name, kind in (("x", "a"), ("y", "a"), ("x", "b"))]
    assert [field.enter(setting) for setting in settings] == ["x", "x", "x 2"]
    assert (field.aliases, field.leader(["other", "x 2", "x"]).schedule) == ({"y": "x"}, CANDIDATES["b"])
