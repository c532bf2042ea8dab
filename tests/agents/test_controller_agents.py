import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from toy_solves import ACTIONS, solves_of, step, toy_instance, toy_solves

from heursched_agents.controllers.ppo import Actor
from heursched_env import Controller, InputError
from heursched_env.control import Call, Phase, Request, View, Wait
from heursched_env.control.controllers.observation import observation_size, split_observation
from heursched_env.data.formats.solves_file import write_solves
from heursched_env.training.controllers import replay_integrals, train_controller

SMALL = {"greedy": {"episodes": 8}, "bandit": {}, "ppo": {"envs": 64, "rollout": 16}}


def integral(agent, solves, steps=16_000):
    controller = train_controller(solves, agent, steps=steps, settings=SMALL.get(agent))
    return np.mean(replay_integrals(controller, solves))


@pytest.mark.parametrize("good", ["graph@0.6", "support@0.1"])
@pytest.mark.parametrize("agent", SMALL)
def test_each_learner_finds_the_heuristic_that_pays(agent, good):
    solves = toy_solves(good)
    assert integral(agent, solves) < 0.7 * integral("random", solves)


@pytest.mark.parametrize("agent", ["bandit", "ppo"])
def test_a_controller_follows_what_pays_in_the_solve_at_hand(agent):
    goods = ["graph@0.1", "graph@0.6", "support@0.1", "support@0.6"]
    families = [replace(toy_solves(), instances=(toy_instance(good, good),)) for good in goods]
    controller = train_controller(families, agent, steps=24_000, settings=SMALL[agent])
    network = controller.rule
    blind = replace(network, by_action=0 * network.by_action, hidden_by_action=0 * network.hidden_by_action)
    seeing = np.mean(replay_integrals(controller, families, split="all"))
    assert seeing < 0.85 * np.mean(replay_integrals(replace(controller, rule=blind), families, split="all"))


def test_a_controller_for_several_families_opens_with_jump_even_if_it_never_paid():
    opening = [step("wait", math.inf, 200.0, phase=0), step("jump", math.inf, phase=0, seconds=0.5, limit=20_000)]
    useless = solves_of(*opening, step("jump", 200.0, seconds=0.5, limit=20_000), step("graph@0.6", 200.0, 100.0))
    view = View(Phase.START, math.inf, -math.inf, 0.0, 0, 0.0, 0, 1000, lambda name: name == "jump")
    for count, kind in ((1, Wait), (2, Request)):
        chooser = train_controller([useless] * count, "bandit", steps=6000).chooser(0)
        assert isinstance(chooser.choose(view), kind)
    chooser.observe(Call("jump", 20_000, 0, 0, ran=True, work=0.01))
    assert isinstance(chooser.choose(view), Wait)


def test_the_correction_favours_what_pays_and_beats_control_all():
    toy = toy_solves("graph@0.3")
    # A presolve too short for an opening, which would cut short and so use up the one recorded success of `jump`.
    solves = replace(toy, instances=tuple(replace(item, presolve=0.01) for item in toy.instances))
    controller = train_controller(solves, "correction", steps=100_000)
    assert controller.rule.entries[0].heuristic == "graph"
    assert np.mean(replay_integrals(controller, solves)) < 0.9 * integral("control-all", solves)


def test_the_correction_makes_no_change_that_hurts_one_family():
    def family(by_jump, jumping, presolving):
        jump = step("jump", math.inf, by_jump, phase=0, seconds=jumping, limit=50_000)
        solves = solves_of(jump, step("wait", math.inf, 100.0, phase=0, seconds=presolving), step("wait", 100.0))
        return replace(solves, instances=(replace(solves.instances[0], presolve=0.5),))

    families = [family(math.inf, 0.2, 0.01)] * 4 + [family(100.0, 0.02, 0.1)]

    def opening(**settings):
        return train_controller(families, "correction", steps=20_000, settings=settings).rule.called

    assert "jump" not in opening(caution=1e9)
    assert "jump" in opening()


def test_a_seed_gives_one_controller():
    first, again, other = (train_controller(toy_solves(), steps=1, seed=k, settings=SMALL["ppo"]) for k in (0, 0, 1))
    assert first == again != other


def test_the_exported_network_is_the_trained_one():
    torch.manual_seed(0)
    actor = Actor(ACTIONS, 4)
    for weights in actor.parameters():
        torch.nn.init.normal_(weights)
    observations = torch.rand(5, observation_size(len(ACTIONS)))
    trained = actor(*split_observation(observations), torch.ones(5, len(ACTIONS), dtype=torch.bool))
    exported = torch.tensor(actor.export().scores(observations.numpy())).log_softmax(dim=1)
    np.testing.assert_allclose(exported, trained.detach(), atol=1e-3)


def test_bad_agents_and_settings():
    with pytest.raises(InputError, match="did you mean 'bandit'"):
        train_controller(toy_solves(), "bandti")
    with pytest.raises(InputError, match="penalty"):
        train_controller(toy_solves(), "bandit", settings={"penalty": -1})


def test_train_writes_a_controller_from_several_recordings(cli, tmp_path):
    write_solves(tmp_path / "a.parquet", toy_solves())
    write_solves(tmp_path / "b.parquet", toy_solves("support@0.1"))
    command = ["train", "a.parquet,b.parquet", "--agent", "bandit", "--steps", 2000, "--out", "c.npz"]
    assert cli(*command).status == 0
    assert Controller.load(tmp_path / "c.npz").provenance["datasets"] == ["a.parquet", "b.parquet"]
    assert "--alpha" in cli(*command, "--alpha", 0.5).err
