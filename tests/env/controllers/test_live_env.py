import os
import signal
import time

import gymnasium as gym
import numpy as np
import psutil
import pytest
from stable_baselines3.common.vec_env import SubprocVecEnv
from support import wait_until_gone

from heursched_env import InputError

EASY = "Maximize\n obj: 3 x + 2 y\nSubject To\n c: x + y <= 1\nBinary\n x y\nEnd\n"
INFEASIBLE = "Minimize\n obj: x\nSubject To\n c: x + y >= 3\nBinary\n x y\nEnd\n"


@pytest.fixture(scope="module")
def env(mips, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    (folder / "easy.lp").write_text(EASY)
    (folder / "infeasible.lp").write_text(INFEASIBLE)
    (folder / "broken.lp").write_text("Maximize\n obj: 3 x +* y\nSubject To\n c: <= <=\nEnd\n")
    (folder / "known.solu").write_text(f"=best= {mips['gisp'].stem} 1000000\n")
    instances = [mips["gisp"], *folder.glob("*.lp")]
    with gym.make("HeurSchedLive-v0", instances=instances, time_limit=0.6, solu=folder / "known.solu") as made:
        yield made.unwrapped


def jump_of(env):
    return [action.heuristic for action in env.actions].index("jump")


def finish(env, action=0):
    total = 0.0
    while True:
        _, reward, terminated, _, info = env.step(action)
        total += reward
        if terminated:
            return total, info


def test_by_default_it_has_the_replays_actions_and_observations():
    replay = gym.make("HeurSchedReplay-v0", split="test")
    with gym.make("HeurSchedLive-v0") as live:
        assert live.unwrapped.actions == replay.unwrapped.actions
        assert live.observation_space == replay.observation_space


def test_the_same_seed_gives_the_same_observations_after_a_reset_in_mid_solve(env, mips):
    runs = []
    for _ in range(2):
        first, _ = env.reset(seed=1, options={"instance": mips["gisp"]})
        runs.append([first, *(env.step(action)[0] for action in (jump_of(env), 0))])
    np.testing.assert_array_equal(*runs)
    assert not np.array_equal(runs[0][0], runs[0][1])


def test_thinking_is_free_and_the_gap_is_against_the_solu_file(env, mips):
    env.reset(seed=0, options={"instance": mips["gisp"]})
    time.sleep(env.horizon)
    _, first, terminated, _, info = env.step(jump_of(env))
    assert not terminated and info["status"] == info["error"] == ""
    rest, info = finish(env)
    assert info["reference"] == "solu" and info["objective"] > 1000
    assert first + rest == pytest.approx(-info["primal_integral"])
    assert info["primal_integral"] == pytest.approx(info["seconds"] / env.horizon, abs=0.02)


@pytest.mark.parametrize(("name", "ending"), [("easy.lp", ("optimal", 3)), ("infeasible.lp", ("infeasible", np.inf))])
def test_an_instance_that_presolve_settles_ends_its_episode(env, name, ending):
    env.reset(options={"instance": name})
    total, info = finish(env)
    assert (info["status"], info["objective"]) == ending
    assert -info["seconds"] / env.horizon - 1e-9 <= total <= 0


def test_an_unreadable_instance_is_refused_and_the_env_goes_on(env):
    with pytest.raises(InputError, match=r"broken\.lp"):
        env.reset(options={"instance": "broken.lp"})
    env.reset(options={"instance": "easy.lp"})
    assert finish(env)[1]["status"] == "optimal"


def test_a_crash_ends_the_episode_and_close_leaves_no_process(env, mips):
    _, first = env.reset(options={"instance": mips["gisp"]})
    crashed = env.pid
    os.kill(crashed, signal.SIGKILL)
    total, info = finish(env)
    assert info["status"] == "crashed" and "signal" in info["error"]
    assert info.keys() == first.keys()
    assert total == pytest.approx(-1)

    env.reset(options={"instance": mips["gisp"]})
    running = env.pid
    env.close()
    assert not psutil.pid_exists(crashed) and not psutil.pid_exists(running)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("library", ["gymnasium", "sb3"])
def test_it_works_in_daemonic_workers(mips, library):
    makers = [lambda: gym.make("HeurSchedLive-v0", instances=mips["gisp"], time_limit=5)]
    envs = gym.vector.AsyncVectorEnv(makers) if library == "gymnasium" else SubprocVecEnv(makers, start_method="fork")
    envs.reset()
    assert envs.step(np.array([0]))[1][0] < 0
    child = psutil.Process(envs.get_attr("pid")[0])
    envs.close()
    wait_until_gone([child])
