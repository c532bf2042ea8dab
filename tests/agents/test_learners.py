import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hasty_smac import hasten
from support import FIXTURES, INF, ROOT, random_dataset

from heursched_agents.schedules.bandits import UCB, Arms, Exp3, Thompson
from heursched_agents.schedules.greedy import trim
from heursched_agents.schedules.linucb import Ridge
from heursched_agents.schedules.ppo import PPO, Checkpoint
from heursched_agents.schedules.search import Search
from heursched_env import InputError, TauDataset
from heursched_env.training import Problem, train

MEANS = np.array([0.2, 0.4, 0.8, 0.5])
DATA = random_dataset(2, heuristics=5, nodes=120, instances=1)


def excess(data, schedule, alpha):
    score = data.score(schedule)
    assert score.meets(alpha)
    return score.cost / data.score(Search().train(Problem(data, alpha), 0).schedule).cost - 1


@pytest.mark.parametrize("agent", [UCB(), Thompson(), Exp3()])
def test_regret_falls_on_a_known_best_arm(agent):
    rng, arms, regret = np.random.default_rng(0), Arms(4, agent.memory), []
    for _ in range(2000):
        arm, probability = agent.choose(arms, np.arange(4), rng)
        arms.update(arm, float(rng.random() < MEANS[arm]), probability)
        regret.append(MEANS.max() - MEANS[arm])
    assert np.mean(regret[-1000:]) < min(0.04, np.mean(regret[:20]) / 2)


def test_linucbs_regret_falls_on_known_weights():
    rng, model, regret = np.random.default_rng(0), Ridge(4, 1.0, 1.0), []
    for _ in range(600):
        contexts = rng.normal(size=(6, 4))
        arm = model.choose(contexts, rng)
        model.update(contexts[[arm]], contexts[arm] @ MEANS + rng.normal())
        regret.append((contexts @ MEANS).max() - contexts[arm] @ MEANS)
    assert np.mean(regret[-300:]) < np.mean(regret[:20]) / 5


@pytest.mark.parametrize("agent", ["ucb", "thompson", "exp3", "linucb"])
def test_bandits_learn_within_their_budget_and_are_seeded(agent):
    result, shorter = (train(Problem(DATA, 0.9, steps=steps), agent, seed=1) for steps in (2500, 600))
    assert len(shorter.curve) > 1
    assert shorter.curve == [point for point in result.curve if point.steps <= 600]
    assert result.steps == 2500
    assert excess(DATA, result.schedule, 0.9) < 0.15


def test_random_is_the_floor():
    result = train(Problem(DATA, 0.9, steps=2000), "random")
    assert DATA.score(result.extras["best seen"]).rank(0.9) < DATA.score(result.schedule).rank(0.9)


def test_ppo_learns_to_avoid_greedys_trap(tmp_path):
    trap = TauDataset.from_arrays([[1, INF, 50], [INF, 2, INF]])
    agent = PPO(envs=16, rollout=8, batch=64, tensorboard=str(tmp_path / "logs"))
    problem = Problem(trap, 1.0, steps=2048)
    assert list(agent.train(problem, 0).schedule) == [("h2", 2), ("h1", 50)]
    assert problem.steps_taken == 2048
    assert b"policy/cost" in next((tmp_path / "logs").iterdir()).read_bytes()


def test_ppo_comes_close_to_search_and_its_policy_fits_another_dataset(tmp_path):
    agent = PPO(envs=32, checkpoint=str(tmp_path / "p.npz"))
    assert excess(DATA, agent.train(Problem(DATA, 0.9, steps=15_000), 0).schedule, 0.9) < 0.05
    problem = Problem(other := random_dataset(3, heuristics=7, nodes=80, instances=1), 0.9)
    assert excess(other, PPO(policy=agent.checkpoint).train(problem, 0).schedule, 0.9) < 0.25
    assert problem.steps_taken < 20


def test_ppo_is_seeded_and_resumes(tmp_path):
    def run(name, steps, data=DATA):
        problem = Problem(data, steps=steps)
        PPO(envs=8, rollout=8, batch=32, checkpoint=str(tmp_path / name)).train(problem, 3)
        return problem.steps_taken, Checkpoint.load(tmp_path / name)

    (_, first), (_, same), (taken, resumed) = run("a", 128), run("b", 128), run("b", 192)
    assert all(first.weights[key].equal(same.weights[key]) for key in first.weights)
    assert (taken, resumed.steps) == (64, 192)
    assert resumed.optimizer[0]["step"] == 1.5 * first.optimizer[0]["step"]
    with pytest.raises(InputError, match="other data"):
        run("b", 256, random_dataset(0))


def test_ppo_handles_thousands_of_actions():
    data = random_dataset(0, heuristics=10, nodes=2000, largest=200, instances=1)
    assert len(PPO(levels="all", envs=8, rollout=8, batch=32).train(Problem(data, steps=64), 0).schedule) > 0


def test_checkpoint_format_1_opens_and_a_damaged_or_pickled_one_does_not(tmp_path):
    assert len(PPO(policy=str(FIXTURES / "checkpoint-1.npz")).train(Problem(DATA), 0).schedule) > 0
    (tmp_path / "cut.npz").write_bytes((FIXTURES / "checkpoint-1.npz").read_bytes()[:-100])
    np.savez(tmp_path / "pickled.npz", about=np.array([print], dtype=object))
    for name in ("cut.npz", "pickled.npz"):
        with pytest.raises(InputError, match=f"{name}: not a whole PPO checkpoint"):
            Checkpoint.load(tmp_path / name)


FIRST_TRIALS = """
import os, pickle, sys
from heursched_agents.schedules import smac
from hasty_smac import hasten

hasten()

def trim(schedule, problem, trim=smac.trim, tried=[]):
    print(schedule, flush=True)
    tried.append(schedule)
    return trim(schedule, problem) if len(tried) < 12 else os._exit(0)

smac.trim = trim
smac.SMAC(trials=16).train(pickle.load(sys.stdin.buffer), 0)
"""


def test_smac_improves_on_its_default_leaves_no_files_and_tries_the_same_in_every_process(tmp_path, monkeypatch):
    pytest.importorskip("smac")
    hasten(monkeypatch.setattr)
    monkeypatch.chdir(tmp_path)
    data = TauDataset.from_arrays(DATA.tau, costs=[9, 5, 1, 1, 1])  # the default order starts with the dearest
    few = train(Problem(data, 0.6), "smac", settings={"trials": 2}).schedule
    tried = []
    monkeypatch.setattr("heursched_agents.schedules.smac.trim", lambda *pair: tried.append(str(pair[0])) or trim(*pair))
    more = train(Problem(data, 0.6), "smac", settings={"trials": 16}).schedule
    assert excess(data, more, 0.6) < excess(data, few, 0.6) / 2
    assert not list(tmp_path.iterdir())

    other_hashes = {"PYTHONHASHSEED": "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1", "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", FIRST_TRIALS]
    environment = os.environ | other_hashes | {"PYTHONPATH": str(ROOT / "tests")}
    output = subprocess.check_output(command, input=pickle.dumps(Problem(data, 0.6)), env=environment)
    assert output.decode().splitlines() == tried[:12]


@pytest.mark.parametrize(
    ("agent", "settings", "cause"),
    [
        ("gredy", {}, "did you mean 'greedy'"),
        ("ucb", {"exploraton": 1}, "did you mean 'exploration'"),
        ("search", {"moves": 0}, "moves = 0"),
        ("no_such_module:Agent", {}, "cannot be loaded"),
    ],
)
def test_bad_names_and_settings_are_refused(agent, settings, cause):
    with pytest.raises(InputError, match=cause):
        train(Problem(DATA), agent, settings=settings)
